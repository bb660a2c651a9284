#include "daemon/base/process.h"

#include <errno.h>
#include <grp.h>
#include <openssl/rand.h>
#include <pwd.h>
#include <signal.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

void process_prepare(void)
{
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    struct rlimit descriptors;
    if (getrlimit(RLIMIT_NOFILE, &descriptors) == 0) {
        descriptors.rlim_cur = descriptors.rlim_max;
        setrlimit(RLIMIT_NOFILE, &descriptors);
    }
}

size_t process_descriptor_limit(void)
{
    return (size_t)sysconf(_SC_OPEN_MAX);
}

void process_hold_signals(bool hold)
{
    sigset_t handled;
    sigemptyset(&handled);
    sigaddset(&handled, SIGHUP);
    sigaddset(&handled, SIGINT);
    sigaddset(&handled, SIGTERM);
    pthread_sigmask(hold ? SIG_BLOCK : SIG_UNBLOCK, &handled, NULL);
}

bool process_become_user(const char *user, const char *const *paths, size_t path_count,
                         struct error *error)
{
    const struct passwd *account = getpwnam(user);
    if (!account)
        return error_set(error, "[node] user: there is no user \"%s\"", user);
    uid_t uid = account->pw_uid;
    gid_t gid = account->pw_gid;
    if (getuid() == uid && geteuid() == uid)
        return true;
    if (geteuid() != 0)
        return error_set(error,
                         "[node] user: only root can become \"%s\"; start as root or as "
                         "that user",
                         user);

    for (size_t i = 0; i < path_count; i++) {
        if (paths[i] && lchown(paths[i], uid, gid) != 0)
            return error_set(error, "cannot give %s to \"%s\": %s", paths[i], user,
                             strerror(errno));
    }
    if (initgroups(user, gid) != 0 || setgid(gid) != 0 || setuid(uid) != 0)
        return error_set(error, "cannot become \"%s\": %s", user, strerror(errno));
    return true;
}

void process_notify(const char *state)
{
    const char *path = getenv("NOTIFY_SOCKET");
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    size_t length = path ? strlen(path) : 0;
    if (length == 0 || length > sizeof address.sun_path)
        return;
    memcpy(address.sun_path, path, length);
    if (path[0] == '@')
        address.sun_path[0] = '\0'; /* an abstract socket */

    int sender = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (sender < 0)
        return;
    sendto(sender, state, strlen(state), 0, (const struct sockaddr *)&address,
           (socklen_t)(offsetof(struct sockaddr_un, sun_path) + length));
    close(sender);
}

uint64_t process_random_seed(void)
{
    uint64_t seed;
    if (RAND_bytes((unsigned char *)&seed, sizeof seed) != 1)
        abort(); /* a seed that can be guessed would open the tables to chosen URLs */
    return seed;
}
