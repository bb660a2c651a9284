#include "config.h"
#include "daemon/base/process.h"
#include "daemon/daemon.h"

#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    EXIT_USAGE = 2
};

static const char usage[] =
    "Usage: digestd [-t] [-c FILE]\n"
    "Tells a caching proxy which peer has a URL, and whether it is worth storing.\n"
    "\n"
    "  -c, --conf FILE  the conf file; without one, run alone on the defaults\n"
    "  -t, --test       check the conf, print the effective settings and exit\n"
    "  -h, --help       show this text\n"
    "  -V, --version    show the version\n"
    "\n"
    "It runs in the foreground and logs to standard error. SIGHUP reloads; SIGTERM stops it.\n";

static int print(struct slice text)
{
    if (fwrite(text.data, 1, text.length, stdout) == text.length && fflush(stdout) == 0)
        return EXIT_SUCCESS;
    perror("digestd: cannot write the output");
    return EXIT_FAILURE;
}

static int misuse(void)
{
    fputs("Try \"digestd --help\".\n", stderr);
    return EXIT_USAGE;
}

static int print_settings(struct setup *setup)
{
    struct writer text = {0};
    conf_print(setup->conf, &text);
    int status = print(writer_slice(&text));
    writer_free(&text);
    setup_free(setup);
    return status;
}

int main(int count, char **arguments)
{
    static const struct option options[] = {
        {"conf", required_argument, NULL, 'c'},
        {"test", no_argument, NULL, 't'},
        {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'V'},
        {0},
    };
    const char *conf_path = NULL;
    bool only_test = false;
    for (int option; (option = getopt_long(count, arguments, "c:thV", options, NULL)) != -1;) {
        if (option == 'c')
            conf_path = optarg;
        else if (option == 't')
            only_test = true;
        else if (option == 'h' || option == 'V')
            return print(slice_of(option == 'h' ? usage : PACKAGE_STRING "\n"));
        else
            return misuse();
    }
    if (optind < count) {
        fprintf(stderr, "digestd: unexpected argument \"%s\"; a conf file goes after -c\n",
                arguments[optind]);
        return misuse();
    }

    process_hold_signals(!only_test);
    struct error error;
    struct setup *setup = setup_load(conf_path, NULL, &error);
    if (setup && only_test)
        return print_settings(setup);
    if (setup && daemon_run(setup, conf_path, &error))
        return EXIT_SUCCESS;
    fprintf(stderr, "digestd: %s\n", error.message);
    return EXIT_FAILURE;
}
