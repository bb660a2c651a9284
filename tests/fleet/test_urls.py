"""URLs, and lists of them, as people and programs write them."""

from rig import FleetTest, numbered_urls

SAME = [
    ("http://example.test/a", "HTTP://Example.TEST/a"),
    ("http://example.test/b", "http://example.test:80/b"),
    ("https://example.test/c", "https://example.test:443/c"),
    ("http://example.test/d?q", "http://example.test/d?q#fragment"),
    ("http://example.test/", "http://example.test"),
    ("http://example.test/?q", "http://example.test?q"),
    ("http://[fd00::ab]/e", "http://[FD00::AB]:80/e"),
]
DIFFERENT = [
    ("http://example.test/a", "https://example.test/a"),
    ("http://example.test/b", "http://example.test:443/b"),
    ("http://example.test/c", "http://example.test/C"),
    ("http://example.test/d%2f", "http://example.test/d%2F"),
    ("http://example.test/e", "http://example.test/%65"),
    ("http://example.test/f", "http://example.test/x/../f"),
    ("http://example.test/g?a&b", "http://example.test/g?b&a"),
    ("http://example.test/h", "http://example.test/h/"),
    ("Opaque#key", "opaque#key"),
    ("opaque", "opaque#fragment"),
]
LONGEST = "http://example.test/".ljust(16 * 1024, "x")
ONE, TWO = numbered_urls("page", 2)


class Urls(FleetTest):
    def answers(self, node, url):
        """Whether the URL is held, by each way of asking."""
        return {node.lookup(url)["local"], node.holders(url) == ["a"], node.held(url).status == 204}

    def test_spellings_of_one_url(self):
        a = self.node()
        for plain, other in SAME:
            with self.subTest(other):
                a.add(plain)
                self.assertEqual(self.answers(a, other), {True})
                self.assertEqual([a.add(other), a.remove(other)], [0, 1])

    def test_urls_that_only_look_alike(self):
        a = self.node()
        a.add([held for held, _ in DIFFERENT])
        for _, other in DIFFERENT:
            self.assertEqual(self.answers(a, other), {False}, other)

    def test_odd_bytes_and_the_longest_url(self):
        a = self.node()
        for url in b"http://example.test/\xff\xfe", 'http://example.test/é "<%zz>', LONGEST:
            self.assertEqual(a.add(url), 1)
            self.assertEqual(self.answers(a, url), {True})

    def test_a_plus_in_the_query_is_a_plus(self):
        a = self.node()
        a.add("http://example.test/a+b")
        self.assertTrue(a.local.get("/v1/lookup?url=http://example.test/a+b").json["local"])

    def test_a_url_that_is_too_long_is_refused(self):
        a = self.node()
        for answer in (a.local.get("/v1/lookup?url=" + LONGEST + "x"),
                       a.local.get("/v1/route", {"Digestd-Url": LONGEST + "x"})):
            self.assert_refused(answer, 400, "long")


class Lists(FleetTest):
    def test_as_people_save_them(self):
        a = self.node()
        for text in [f"{ONE}\n{TWO}", f"{ONE}\r\n{TWO}\r\n", f"\ufeff{ONE}\n{TWO}\n",
                     f"\n\n{ONE}\n \t \r\n{TWO}\n\n", f"  {ONE}  \n\t{TWO}\t\n"]:
            with self.subTest(text):
                self.assertEqual(a.local.post("/v1/add", text).json["changed"], 2)
                self.assertEqual(a.lookup_all([ONE, TWO]), [["a"], ["a"]])
                self.assertEqual(a.local.post("/v1/lookup", text).text, "a\na\n")
                self.assertEqual(a.local.post("/v1/remove", text).json["changed"], 2)

    def test_a_lifetime_before_a_crlf(self):
        a = self.node()
        a.local.post("/v1/add", f"{ONE}\t600 \r\n").expect(200)
        self.assertIn("Digestd-Expires", a.held(ONE).expect(204).headers)

    def test_the_content_type_is_ignored(self):
        a = self.node()
        for kind in "application/x-www-form-urlencoded", "application/json", "text/plain":
            a.local.post("/v1/add", f"{kind}?a+b=%41", {"Content-Type": kind}).expect(200)
            self.assertEqual(a.holders(f"{kind}?a+b=%41"), ["a"])

    def test_an_empty_list(self):
        a = self.node()
        self.assertEqual((a.add([]), a.remove([]), a.lookup_all([])), (0, 0, []))

    def test_one_bad_line_refuses_the_whole_list(self):
        a = self.node()
        a.add(ONE)
        for bad in "nul\0byte", LONGEST + "x":
            for path in "/v1/add", "/v1/remove", "/v1/fence", "/v1/lookup":
                self.assert_refused(a.local.post(path, f"{ONE}\n\n{TWO}\n{bad}\n"), 400, "line 4")
        for seconds in "soon", "-1", "1.5.2", "9" * 30:
            for path in "/v1/add", "/v1/fence":
                answer = a.local.post(path, f"{ONE}\n{TWO}\n{TWO}\t{seconds}\n")
                self.assert_refused(answer, 400, "line 3")
        self.assertEqual((a.held(ONE).status, a.status()["urls"]), (204, 1))

    def test_a_bad_line_far_down_a_long_list(self):
        a = self.node()
        text = "\n".join(numbered_urls("good", 100000)) + "\nnul\0byte"
        self.assert_refused(a.local.post("/v1/add", text), 400, "line 100001")
        self.assertEqual(a.status()["urls"], 0)

    def test_utf_16_is_named_as_the_cause(self):
        answer = self.node().local.post("/v1/add", f"{ONE}\r\n".encode("utf-16"))
        self.assert_refused(answer, 400, "UTF-16")

    def test_bare_carriage_returns_are_named_as_the_cause(self):
        answer = self.node().local.post("/v1/add", f"{ONE}\r{TWO}\r")
        self.assert_refused(answer, 400, "bare CR")

    def test_a_list_of_sixteen_mebibytes(self):
        urls = [url.ljust(1023, "x") for url in numbered_urls("long", 16 * 1024)]
        self.assertEqual(self.node().add(urls), len(urls))

    def test_only_post_changes_anything(self):
        a = self.node()
        for path in "/v1/add", "/v1/remove", "/v1/fence", "/v1/renew", "/v1/drain", "/v1/resume":
            self.assert_refused(a.local.get(path), 405, "POST")
        self.assert_refused(a.local.post("/v1/added", ONE), 404)
