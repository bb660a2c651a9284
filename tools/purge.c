/* digestctl purge: removes URLs from this node's proxy, and keeps siblings from refilling it. */
#include "lib/memory.h"
#include "lib/url_key.h"
#include "proto/nginx_cache.h"
#include "tools/client.h"
#include "tools/fields.h"
#include "tools/output.h"
#include "tools/url_input.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <unistd.h>

enum {
    DEFAULT_WAIT_MS = 5000,
    LONGEST_WAIT_MS = 3600000,
    FENCE_AFTERWARDS_S = 60,
    MAX_PROXY_ANSWER_BYTES = 1 << 20
};

struct purge {
    struct client *client;
    json_t *status;
    bool nginx;
    bool varnish;
    bool squid;

    struct fetcher proxy;
    struct url_hasher *hasher;
    uint64_t deleted_files;
};

struct url_parts {
    bool https;
    struct slice host;
    struct slice target; /* may lack its leading slash */
};

/* The seconds that a line may have are for other commands. */
static struct slice take_url(struct slice *list)
{
    struct slice line = slice_take_until(list, '\n');
    const char *tab = memrchr(line.data, '\t', line.length);
    uint64_t seconds;
    size_t length = tab ? (size_t)(tab - line.data) : line.length;
    return slice_to_u64(slice_skip(line, length + 1), &seconds) ? slice_head(line, length) : line;
}

static bool split_url(struct slice url, struct url_parts *parts, struct error *error)
{
    struct slice rest = url;
    struct slice scheme = slice_take_until(&rest, ':');
    rest = slice_take_until(&rest, '#');
    parts->https = slice_equals_caseless(scheme, "https");
    bool whole =
        (parts->https || slice_equals_caseless(scheme, "http")) && slice_take_prefix(&rest, "//");
    size_t length = 0;
    while (length < rest.length && rest.data[length] != '/' && rest.data[length] != '?')
        length++;
    parts->host = slice_head(rest, length);
    parts->target = slice_skip(rest, length);
    for (size_t i = 0; i < rest.length; i++)
        whole = whole && (unsigned char)rest.data[i] > ' ';
    if (!whole || length == 0)
        return error_set(error,
                         "\"%.*s\" is not a URL as clients send it, like https://host/a%%20b",
                         SLICE_FORMAT(slice_head(url, 200)));
    return true;
}

/* The daemon only says where to look: this may run as root, and takes no file on trust. */
static bool is_cache_file_of(struct purge *purge, const char *path, int descriptor,
                             struct slice url)
{
    uint8_t name[NGINX_CACHE_NAME_BYTES];
    char head[NGINX_CACHE_MAX_HEAD];
    ssize_t length = read(descriptor, head, sizeof head);
    struct nginx_cache_entry entry;
    struct error unused;
    if (length < 0 || !nginx_cache_parse_name(slice_of(basename(path)), name) ||
        !nginx_cache_parse((struct slice){head, (size_t)length}, &entry, &unused) ||
        !nginx_cache_key_is_url(entry.key))
        return false;
    struct url_key stored = url_hasher_key(purge->hasher, entry.key);
    struct url_key wanted = url_hasher_key(purge->hasher, url);
    return url_key_equals(&stored, &wanted);
}

static bool delete_file(struct purge *purge, const char *path, struct slice url,
                        struct error *error)
{
    int descriptor = open(path, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    if (descriptor >= 0) {
        bool genuine = is_cache_file_of(purge, path, descriptor, url);
        close(descriptor);
        if (!genuine)
            return error_set(error, "%s is not this URL's cache file, so it was left alone", path);
        if (unlink(path) == 0) {
            purge->deleted_files++;
            return true;
        }
    }
    return errno == ENOENT ||
           error_set(error, "cannot delete %s: %s%s", path, strerror(errno),
                     errno == EACCES ? "; run this as root or as nginx's user" : "");
}

static bool purge_nginx(struct purge *purge, struct slice url, struct error *error)
{
    char *escaped = memory_check(curl_easy_escape(NULL, url.data, (int)url.length));
    struct writer path = {0};
    writer_printf(&path, "/v1/explain?url=%s%c", escaped, '\0');
    json_t *answer = client_json(purge->client, path.data, NULL, error);
    writer_free(&path);
    curl_free(escaped);

    bool done = answer != NULL;
    const json_t *files = field(answer, "files");
    for (size_t i = 0; done && i < json_array_size(files); i++) {
        const char *file = json_string_value(json_array_get(files, i));
        done = !file || delete_file(purge, file, url, error);
    }
    json_decref(answer);
    return done;
}

/* Varnish takes PURGE on its sibling port. Squid takes INVALIDATE there, with the whole URL. */
static bool ask_proxy(struct purge *purge, const struct url_parts *url, bool squid,
                      struct error *error)
{
    const char *proxy = field_text(purge->status, "proxy");
    const char *scheme = url->https ? "https" : "http";
    struct writer address = {0};
    struct writer host = {0};
    struct writer target = {0};
    writer_printf(&address, "http://%s/%c", proxy, '\0');
    writer_printf(&host, "Host: %.*s%c", SLICE_FORMAT(url->host), '\0');
    if (squid)
        writer_printf(&target, "%s://%.*s", scheme, SLICE_FORMAT(url->host));
    struct slice path = url->target;
    slice_take_prefix(&path, "/");
    writer_printf(&target, "/%.*s%c", SLICE_FORMAT(path), '\0');

    const char *headers[] = {host.data, "Cache-Control: only-if-cached",
                             url->https && !squid ? "Digestd-Scheme: https" : NULL, NULL};
    curl_easy_setopt(purge->proxy.curl, CURLOPT_CUSTOMREQUEST, squid ? "INVALIDATE" : "PURGE");
    curl_easy_setopt(purge->proxy.curl, CURLOPT_REQUEST_TARGET, target.data);
    bool answered = fetcher_run(&purge->proxy,
                                &(struct fetch){.target = address.data, .headers = headers}, error);
    writer_free(&target);
    writer_free(&host);
    writer_free(&address);

    if (!answered)
        return error_prefix(error, "no answer from the sibling port %s: ", proxy);
    if (purge->proxy.status != 200)
        return error_set(error,
                         "the sibling port %s answered %ld; run this on the node itself, with "
                         "the output of \"digestctl config\" in the proxy's configuration",
                         proxy, purge->proxy.status);
    return true;
}

static bool purge_all(struct purge *purge, struct slice list, struct error *error)
{
    while (list.length > 0) {
        struct slice url = take_url(&list);
        struct url_parts parts;
        if (!split_url(url, &parts, error) || (purge->nginx && !purge_nginx(purge, url, error)) ||
            (purge->varnish && !ask_proxy(purge, &parts, false, error)) ||
            (purge->squid && !ask_proxy(purge, &parts, true, error)))
            return error_prefix(error, "%.*s: ", SLICE_FORMAT(slice_head(url, 150)));
    }
    return true;
}

static bool find_proxies(struct purge *purge, struct error *error)
{
    purge->status = client_json(purge->client, "/v1/status", NULL, error);
    if (!purge->status)
        return false;
    const json_t *feeds = field(purge->status, "feeds");
    for (size_t i = 0; i < json_array_size(feeds); i++) {
        const json_t *feed = json_array_get(feeds, i);
        bool nginx = field_is(feed, "type", "nginx");
        if (nginx && !field_is(feed, "state", "following"))
            return error_set(error, "the feed %s is %s, so it may not know every file: %s",
                             field_text(feed, "name"), field_text(feed, "state"),
                             field_text_or(feed, "problem", "try again when it has finished"));
        purge->nginx |= nginx;
        purge->varnish |= field_is(feed, "type", "varnish");
        purge->squid |= field_is(feed, "type", "squid");
    }
    if (!purge->nginx && !purge->varnish && !purge->squid)
        return error_set(error, "this node has no [feed], so its kind of proxy is unknown; use "
                                "\"digestctl fence\", then the proxy's own purge");
    if ((purge->varnish || purge->squid) && !field(purge->status, "proxy"))
        return error_set(error, "a purge goes through the sibling port; set [node] proxy");
    return true;
}

/* Checks every URL before it fences the first. */
static bool fence_all(struct purge *purge, struct slice list, uint64_t seconds, uint64_t *count,
                      struct error *error)
{
    struct writer timed = {0};
    bool done = true;
    for (; done && list.length > 0; ++*count) {
        struct slice url = take_url(&list);
        done = split_url(url, &(struct url_parts){0}, error);
        writer_printf(&timed, "%.*s\t%" PRIu64 "\n", SLICE_FORMAT(url), seconds);
    }
    for (struct slice rest = writer_slice(&timed); done && rest.length > 0;) {
        struct slice piece = url_input_take_piece(&rest);
        done = client_call(purge->client, &(struct fetch){.target = "/v1/fence", .body = &piece},
                           error);
    }
    writer_free(&timed);
    return done;
}

static bool carry_out(struct purge *purge, struct slice list, uint64_t wait_ms, struct error *error)
{
    uint64_t count = 0;
    if (!find_proxies(purge, error) ||
        !fence_all(purge, list, wait_ms / 1000 + FENCE_AFTERWARDS_S, &count, error) ||
        !purge_all(purge, list, error))
        return false;
    if (wait_ms > 0) {
        output_line(stderr, "Waiting %s for transfers in flight, to purge once more",
                    human_duration((double)wait_ms / 1000).text);
        poll(NULL, 0, (int)wait_ms);
        if (!purge_all(purge, list, error))
            return false;
    }
    printf("purged %s", human_count(count).text);
    if (purge->nginx)
        printf("; cache files deleted: %s", human_count(purge->deleted_files).text);
    putchar('\n');
    return true;
}

static enum exit_status run(const struct invocation *invocation)
{
    struct error error;
    uint64_t wait_ms = DEFAULT_WAIT_MS;
    if (!option_quantity(invocation, "wait",
                         (struct quantity_range){QUANTITY_DURATION, 0, LONGEST_WAIT_MS}, &wait_ms,
                         &error))
        return command_misuse(invocation, "%s", error.message);
    struct writer list = {0};
    enum exit_status status = url_input_read(invocation, false, &list);
    if (status != STATUS_SUCCESS)
        return status;

    struct purge purge = {.client = client_create(invocation, &error)};
    purge.hasher = purge.client ? url_hasher_create(&error) : NULL;
    fetcher_init(&purge.proxy, MAX_PROXY_ANSWER_BYTES);
    if (!purge.hasher || !carry_out(&purge, writer_slice(&list), wait_ms, &error))
        status = command_fail(&error);
    fetcher_free(&purge.proxy);
    url_hasher_free(purge.hasher);
    json_decref(purge.status);
    client_free(purge.client);
    writer_free(&list);
    return status;
}

static const struct command_option options[] = {
    COMMAND_OPTION_FILE,
    {"wait", 0, "TIME", "purge again after this long, as transfers end (default 5s)"},
    {0},
};

const struct command purge_command = {
    .name = "purge",
    .summary = "remove URLs from this node's proxy",
    .arguments = "[URL...]",
    .details = "It fences the URLs, removes every variant, waits, and removes them again. For a\n"
               "fleet, run \"digestctl fence\" on every node first, then this on every node.\n"
               "For nginx it deletes cache files, and needs the right to.\n" URL_INPUT_DETAILS,
    .options = options,
    .run = run,
};
