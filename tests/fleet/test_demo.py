"""contrib/demo, from the point where it has built the programs."""

import gzip
import lzma
import re
import signal
import sys
from pathlib import Path

from rig import BUILD, SOURCE, FleetTest, built, require, run, wait_until

from demo_fleet import workload

DEMO = [sys.executable, "-B", "-m", "demo_fleet"]


def figures(output):
    rows = re.findall(r"(?m)^  ([a-z ]+?) +([\d,]+)(?: +([\d,]+))?(?: |$)", output)
    return {name: [int(each.replace(",", "")) for each in row if each] for name, *row in rows}


class Demo(FleetTest):
    def setUp(self):
        require("nginx")
        built("digestd")
        self.scratch = self.folder / "scratch with spaces"
        self.scratch.mkdir()
        self.env = {"PYTHONPATH": SOURCE / "contrib", "DIGESTD_BUILD": BUILD,
                    "TMPDIR": self.scratch}

    def assert_nothing_is_left(self):
        self.assertEqual(list(self.scratch.iterdir()), [])
        for path in Path("/proc").glob("[0-9]*/cmdline"):
            try:
                self.assertNotIn(bytes(self.scratch), path.read_bytes())
            except OSError:
                continue

    def test_the_default_run_shows_a_gain(self):
        table = figures(run(*DEMO, env=self.env, timeout=600).stdout)
        for column in 0, 1:
            self.assertEqual(sum(table[row][column] for row in
                                 ("origin fetches", "local hits", "sibling hits")), 12000)
        self.assertEqual(table["disk writes"][0], table["origin fetches"][0])
        self.assertEqual(table["sibling hits"][0], 0)
        self.assertLess(table["origin fetches"][1], 0.85 * table["origin fetches"][0])
        self.assertLess(table["disk writes"][1], 0.5 * table["disk writes"][0])
        self.assertLess(table["false negatives"][0], 0.01 * table["lookups made"][0])
        self.assertGreater(table["bytes exchanged"][0], 0)
        self.assert_nothing_is_left()

    def test_keep_prints_commands_that_work_until_ctrl_c(self):
        named = self.fake_peer("named", lambda exchange: exchange.reply(200))
        log = self.write("urls", "".join(f"{named.peer_url}/{n % 7}\n" for n in range(50)))
        demo = self.process("demo", [*DEMO, "--keep", log], env=self.env)
        demo.wait_log("Ctrl-C")
        self.assertEqual(figures(demo.log)["lookups made"], [21])
        commands = re.findall(r"(?m)^  (curl .*|.*digestctl .*)", demo.log)
        answers = [run("sh", "-c", command).stdout for command in commands]
        self.assertEqual(["This is /try-me" in answer for answer in answers],
                         [True, True, False, True, False])
        demo.signal(signal.SIGINT)
        self.assertEqual(demo.wait_exit(), 0)
        self.assertEqual(named.requests, [])
        self.assert_nothing_is_left()

    def test_ctrl_c_in_the_middle_stops_everything(self):
        demo = self.process("demo", DEMO, env=self.env)
        wait_until(lambda: list(self.scratch.glob("*/alone/c/main/*")))
        demo.signal(signal.SIGINT)
        self.assertEqual(demo.wait_exit(), 130)
        self.assert_nothing_is_left()

    def test_logs_are_read_as_people_have_them(self):
        log = ('h - - [01/Aug/1995:06:00:00 +0000] "GET /a.gif HTTP/1.0" 200 1713\n'
               'site h - - [01/Aug/1995:06:00:00 +0000] "GET /b?c HTTP/1.1" 304 0 "-" "x"\n'
               'h - - [01/Aug/1995:06:00:00 +0000] "POST /a.gif HTTP/1.0" 200 1\n'
               'h - - [01/Aug/1995:06:00:00 +0000] "GET /gone HTTP/1.0" 404 1\n'
               "1700000000.123  5 h TCP_MISS/200 9 GET http://example.test/../d - X/- text/html\n"
               "nonsense\n\n /a.gif \n").encode()
        for content in (log, gzip.compress(log), lzma.compress(log),
                        b"\xef\xbb\xbf" + log.replace(b"\n", b"\r\n")):
            self.assertEqual(workload.read(self.write("log", content)),
                             workload.Workload(["/0/a-gif", "/1/b-c", "/2/d", "/0/a-gif"], 1))

    def test_an_unusable_log_is_refused_with_the_cause(self):
        for path, cause in ((self.folder / "absent", "No such file"),
                            (self.write("prose", "Dear reader"), "no GET requests"),
                            (self.write("cut", gzip.compress(b"/a\n" * 99)[:-9]), "ended before")):
            done = run(*DEMO, path, env=self.env, check=False)
            self.assertEqual(done.returncode, 1)
            self.assertIn(cause, done.stderr)
