#include "daemon/http/listener.h"

#include "daemon/http/limits.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <sys/stat.h>
#include <unistd.h>

static bool is_unix(const struct address *address)
{
    return address->socket.any.sa_family == AF_UNIX;
}

static int open_socket(const struct address *address)
{
    return socket(address->socket.any.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
}

static bool fail_with_errno(struct error *error)
{
    return error_set(error, "%s", strerror(errno));
}

static bool remove_stale_file(const struct address *address, struct error *error)
{
    const char *path = address->socket.local.sun_path;
    struct stat status;
    if (lstat(path, &status) != 0)
        return true;
    if (!S_ISSOCK(status.st_mode))
        return error_set(error, "a file that is not a socket is in the way");

    int probe = open_socket(address);
    if (probe < 0)
        return fail_with_errno(error);
    int outcome = connect(probe, &address->socket.any, address->length) == 0 ? 0 : errno;
    close(probe);
    if (outcome == 0 || outcome == EAGAIN)
        return error_set(error, "another process is listening there");
    if (outcome != ECONNREFUSED)
        return error_set(error, "%s", strerror(outcome));
    return unlink(path) == 0 || fail_with_errno(error);
}

static bool bind_unix(struct listener *listener, unsigned mode, struct error *error)
{
    const struct address *address = &listener->address;
    if (!remove_stale_file(address, error))
        return false;
    struct stat status;
    if (bind(listener->socket, &address->socket.any, address->length) != 0 ||
        lstat(address->socket.local.sun_path, &status) != 0)
        return fail_with_errno(error);
    listener->inode = status.st_ino;

    /* Nobody can connect before listen(), so the mode holds from the first client on. */
    return chmod(address->socket.local.sun_path, mode) == 0 || fail_with_errno(error);
}

static void set_option(int socket, int level, int name, int value)
{
    setsockopt(socket, level, name, &value, sizeof value);
}

/* Accepted sockets inherit the options. */
static bool bind_tcp(struct listener *listener, struct error *error)
{
    const struct address *address = &listener->address;
    set_option(listener->socket, SOL_SOCKET, SO_REUSEADDR, 1);
    set_option(listener->socket, IPPROTO_TCP, TCP_NODELAY, 1);

    /* With megabytes queued in the kernel, a slow reader would look like a stalled one. */
    set_option(listener->socket, IPPROTO_TCP, TCP_NOTSENT_LOWAT, HTTP_TURN_BYTES);
    if (address->socket.any.sa_family == AF_INET6)
        set_option(listener->socket, IPPROTO_IPV6, IPV6_V6ONLY, 0);
    return bind(listener->socket, &address->socket.any, address->length) == 0 ||
           fail_with_errno(error);
}

bool listener_open(struct listener *listener, const struct address *address, unsigned mode,
                   struct error *error)
{
    *listener = (struct listener){.socket = open_socket(address), .address = *address};
    if (listener->socket < 0) {
        fail_with_errno(error);
    } else {
        bool bound =
            is_unix(address) ? bind_unix(listener, mode, error) : bind_tcp(listener, error);
        if (bound && (listen(listener->socket, SOMAXCONN) == 0 || fail_with_errno(error)))
            return true;
        listener_close(listener);
    }
    return error_prefix(error, "cannot listen on %s: ", address->text);
}

void listener_close(struct listener *listener)
{
    const char *path = listener->address.socket.local.sun_path;
    struct stat status;
    if (is_unix(&listener->address) && lstat(path, &status) == 0 &&
        status.st_ino == listener->inode)
        unlink(path);
    close(listener->socket);
}

int listener_accept(const struct listener *listener, struct address *client)
{
    struct address from = {.length = sizeof from.socket};
    int accepted =
        accept4(listener->socket, &from.socket.any, &from.length, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (accepted >= 0)
        *client =
            is_unix(&listener->address) ? listener->address : address_of_socket(&from.socket.any);
    return accepted;
}
