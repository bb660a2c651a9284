#include "daemon/api/guard.h"

#include <arpa/inet.h>
#include <openssl/evp.h>

enum {
    MOST_BASIC_BYTES = 2048
};

static bool refuse(struct api *api, struct http_exchange *exchange, enum refusal refusal,
                   const char *message)
{
    api_refuse(api, exchange, refusal, message);
    return false;
}

/* A browser can send the token only as the password of Basic authentication, with any user. */
static bool basic_matches(const struct secrets *secrets, struct slice encoded)
{
    unsigned char decoded[MOST_BASIC_BYTES];
    int length =
        encoded.length > sizeof decoded
            ? -1
            : EVP_DecodeBlock(decoded, (const unsigned char *)encoded.data, (int)encoded.length);
    if (length < 0)
        return false;
    struct slice pair = {(const char *)decoded, strnlen((const char *)decoded, (size_t)length)};
    slice_take_until(&pair, ':');
    return secrets_match(secrets, pair);
}

static bool is_authorised(const struct http_exchange *exchange, const struct secrets *secrets)
{
    if (secrets->count == 0)
        return true;
    struct slice value;
    http_request_header(http_exchange_request(exchange), "Authorization", &value);
    struct slice scheme = slice_take_until(&value, ' ');
    if (slice_equals_caseless(scheme, "Basic"))
        return basic_matches(secrets, slice_trim(value));
    return slice_equals_caseless(scheme, "Bearer") && secrets_match(secrets, slice_trim(value));
}

static bool is_ipv4(struct slice name)
{
    char text[INET_ADDRSTRLEN] = {0};
    if (name.length >= sizeof text)
        return false;
    memcpy(text, name.data, name.length);
    return inet_pton(AF_INET, text, &(struct in_addr){0}) == 1;
}

/* Any other name may be a web page's own, pointed at this host by its DNS. */
static bool is_own_host(const struct conf *conf, struct slice host)
{
    if (host.length == 0 || host.data[0] == '[')
        return true;
    struct slice name = slice_take_until(&host, ':');
    return is_ipv4(name) || slice_equals_caseless(name, "localhost") ||
           slice_equals_caseless(name, "digestd") || slice_equals_caseless(name, conf->node.name);
}

static bool is_own_origin(const struct http_request *request)
{
    struct slice origin;
    size_t count = http_request_header(request, "Origin", &origin);
    return count == 0 || (count == 1 && slice_take_prefix(&origin, "http://") &&
                          origin.length == request->host.length &&
                          memcmp(origin.data, request->host.data, origin.length) == 0);
}

bool guard_no_web_page(struct api *api, struct http_exchange *exchange)
{
    const struct http_request *request = http_exchange_request(exchange);
    if (!is_own_origin(request))
        return refuse(api, exchange, REFUSAL_ORIGIN,
                      "the Origin header names another site; web pages may not use this listener");
    if (api->setup->credentials->token.count == 0 && !is_own_host(api->setup->conf, request->host))
        return refuse(api, exchange, REFUSAL_HOST,
                      "the Host header must be an IP address, \"localhost\", \"digestd\" or this "
                      "node's name");
    return true;
}

bool guard_operator(struct api *api, struct http_exchange *exchange)
{
    if (!guard_no_web_page(api, exchange))
        return false;
    if (is_authorised(exchange, &api->setup->credentials->token))
        return true;
    http_exchange_header(exchange, "WWW-Authenticate", slice_of("Bearer"));
    http_exchange_header(exchange, "WWW-Authenticate", slice_of("Basic realm=\"digestd\""));
    return refuse(
        api, exchange, REFUSAL_TOKEN,
        "this listener needs the token in token_file, as \"Authorization: Bearer TOKEN\"");
}

bool guard_peer(struct api *api, struct http_exchange *exchange)
{
    if (is_authorised(exchange, &api->setup->credentials->fleet))
        return true;
    http_exchange_header(exchange, "WWW-Authenticate", slice_of("Bearer"));
    return refuse(api, exchange, REFUSAL_SECRET,
                  "this listener needs the fleet's secret, as \"Authorization: Bearer SECRET\"");
}

bool guard_squid(struct api *api, struct http_exchange *exchange)
{
    const struct conf_squid *squid = &api->setup->conf->squid;
    if (!squid->digest)
        return refuse(api, exchange, REFUSAL_NO_ROUTE,
                      "this node serves no Squid digest; see [squid] digest");
    return network_list_contains(&squid->allow, &http_exchange_client(exchange)->socket.any) ||
           refuse(api, exchange, REFUSAL_ADDRESS, "your address is not in [squid] allow");
}
