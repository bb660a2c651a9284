"""The man pages and the completion, held to what the programs say of themselves."""

import re

from rig import BUILD, SOURCE, FleetTest, built, require, run

COMPLETE = """
source "$1"; shift
COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1))
_digestctl "$1" "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"
echo "${COMPREPLY[@]}"
"""


def help_text(*words, program="digestctl"):
    return run(built(program), *words, "--help").stdout


def commands():
    listed = help_text().split("Commands:\n")[1].split("\n\n")[0]
    return [line.split()[0] for line in listed.splitlines()]


def options_in(text):
    return set(re.findall(r"(?m)^ +(?:-\w, )?(--[\w-]+)", text))


def options_in_page(text):
    """Those in the tags of .TP paragraphs."""
    return set(re.findall(r"--[\w-]+", " ".join(re.findall(r"(?m)^\.TP\n(.*)", text))))


def page(name):
    return (SOURCE / "docs/man" / name).read_text().replace("\\-", "-")


class ManPages(FleetTest):
    def test_they_are_clean(self):
        done = run(require("mandoc"), "-Tlint", SOURCE / "docs/man/digestd.8",
                   SOURCE / "docs/man/digestctl.1", BUILD / "docs/man/digestd.conf.5")
        self.assertEqual(done.stdout + done.stderr, "")

    def test_digestd_has_its_options(self):
        self.assertEqual(options_in_page(page("digestd.8")),
                         options_in(help_text(program="digestd")))

    def test_digestctl_has_each_command_with_its_options(self):
        head, *sections = re.split(r"(?m)^\.SS ", page("digestctl.1"))
        described = {section.split()[0]: options_in_page(section) for section in sections}
        self.assertEqual(list(described), commands())
        shared = options_in_page(head)
        self.assertEqual(shared, options_in(help_text()) | {"--json", "--file"})
        for command, options in described.items():
            self.assertEqual(options, options_in(help_text(command)) - shared, command)

    def test_the_conf_page_has_every_key(self):
        text = (BUILD / "docs/man/digestd.conf.5").read_text()
        conf = self.write("digestd.conf", "[node]\nname = a\n[feed]\ntype = nginx\npath = .\n"
                                          "[peer b]\nurl = http://127.0.0.1:3291\n")
        self.assertEqual(re.findall(r"(?m)^\\fB(\w+)\\fR \(default", text),
                         re.findall(r"(?m)^(\w+) =", run(built("digestd"), "-tc", conf).stdout))


class Completion(FleetTest):
    def complete(self, *words):
        return run("bash", "-c", COMPLETE, "bash", SOURCE / "contrib/completion/digestctl",
                   built("digestctl"), *words, cwd=self.folder).stdout.split()

    def test_commands_and_their_options(self):
        self.assertEqual(self.complete(""), commands())
        self.assertEqual(self.complete("-c", "add", "sta"), ["status"])
        for command in commands():
            self.assertEqual(set(self.complete(command, "--")), options_in(help_text(command)))

    def test_values_and_arguments(self):
        self.write("urls", "")
        for words in ["add", "-f"], ["--conf"], ["inspect"], ["replay", "--json"]:
            self.assertEqual(self.complete(*words, "u"), ["urls"])
        for words in ["add"], ["add", "--ttl"], ["replay", "--nodes"], ["-s"]:
            self.assertEqual(self.complete(*words, ""), [])
        self.assertEqual(self.complete("config", ""), ["nginx", "varnish", "squid"])
