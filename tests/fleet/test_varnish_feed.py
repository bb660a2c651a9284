"""The Varnish feed against a real Varnish: every way in which an object comes or goes."""

import os

from proxies.origin import Origin
from proxies.proxy import start_fleet
from proxies.varnish import INCLUDE, Varnish
from rig import Client, FleetTest, require, wait_for, wait_until

RULES = """
sub vcl_recv {
    if (req.method == "HEAD" && req.http.Purge) { return (purge); }
}
sub vcl_backend_response {
    if (bereq.url ~ "retried" && bereq.retries == 0) { return (retry); }
    if (bereq.url ~ "passed") { return (pass(10m)); }
    if (bereq.url ~ "forced") { set beresp.ttl = 1h; return (deliver); }
}
"""
SMALL_LOG = ("vsl_mask=+ExpKill", "vsl_space=1m")


class FeedTest(FleetTest):
    def setUp(self):
        self.origin = Origin(self)

    def start(self, **options):
        self.varnish, = start_fleet([Varnish(self, "a", self.origin, admit_after=1, **options)])

    def feed(self):
        return self.varnish.node.status()["feeds"][0]

    def store(self, ending="", **options):
        resource = self.origin.publish(ending, **options)
        self.varnish.get(resource).expect(200)
        self.wait_announced([resource], among=[resource])
        return resource

    def wait_announced(self, expected, among):
        urls = [resource.url() for resource in among]
        wait_for({resource.url() for resource in expected}, lambda: self.varnish.announced(urls))

    def flush_log(self):
        """Has Varnish log some three times what SMALL_LOG holds."""
        padding = {f"Padding-{number}": "x" * 240 for number in range(40)}
        with Client(self.varnish.probe, padding) as client:
            for _ in range(300):
                client.get("/").expect(404)


class Objects(FeedTest):
    def test_only_what_varnish_would_serve_is_announced(self):
        self.start(rules=RULES)
        cached = [self.origin.publish(), self.origin.publish("/retried"),
                  self.origin.publish("/forced", max_age=0)]
        others = [self.origin.publish("/passed"), self.origin.publish(max_age=0),
                  self.origin.publish(headers={"Cache-Control": "private, max-age=600"}),
                  self.origin.publish(headers={"Age": "700"}), self.origin.publish(status=503)]
        for resource in (others + cached) * 2:
            self.varnish.get(resource).expect(resource.status)
        self.wait_announced(cached, among=cached + others)
        self.assertEqual(self.varnish.stored([each.url() for each in cached + others]),
                         {each.url() for each in cached})
        self.assertEqual(self.feed()["errors"], self.varnish.node.log.count("is not running"))

    def test_a_fetch_that_fails_halfway_is_not_announced(self):
        def break_off(exchange):
            exchange.send_head(200, {"Cache-Control": "max-age=600", "Content-Length": 1000})
            exchange.send("only the start")

        self.start(rules="sub vcl_backend_response { set beresp.do_stream = false; }")
        broken = self.origin.publish()
        serve, self.origin.server.script = self.origin.server.script, break_off
        self.varnish.get(broken).expect(503)
        self.origin.server.script = serve
        self.store()
        self.wait_announced([], among=[broken])

    def test_urls_longer_than_a_log_record_are_announced(self):
        self.start()
        for length in 229, 230, 231, 255, 460, 461, 3500, 4100:
            resource = self.origin.publish_at("/".ljust(length - len("http://site.test"), "x"))
            self.varnish.get(resource).expect(200)
            self.wait_announced([resource], among=[resource])

    def test_a_url_too_long_to_share_is_still_served_and_cached(self):
        self.start()
        resource = self.origin.publish("x" * 7000)
        self.assertEqual([self.varnish.get(resource).expect(200).fetches for _ in range(2)], [1, 0])
        self.store()
        self.wait_announced([], among=[resource])

    def test_a_url_stays_until_its_last_variant_goes(self):
        # Without syncvsl, the ban lurker keeps its records until its buffer is full.
        self.start(parameters=("vsl_mask=+ExpKill", "ban_lurker_age=0", "debug=+syncvsl"))
        resource = self.origin.publish(headers={"Vary": "Accept-Language"})
        for language in "de", "fr":
            self.varnish.get(resource, {"Accept-Language": language})
        wait_for(2, lambda: self.feed()["objects"])
        for language, left in ("de", [resource]), ("fr", []):
            self.varnish.admin("ban", "obj.http.ETag", "~", language)
            wait_for(len(left), lambda: self.feed()["objects"])
            self.wait_announced(left, among=[resource])

    def test_the_sites_own_purge_and_a_ban_on_lookup_are_followed(self):
        self.start(rules=RULES)
        purged, banned, kept = self.store(), self.store("/banned"), self.store()
        self.varnish.get(purged, {"Purge": "yes"}, "HEAD").expect(200)
        self.varnish.admin("ban", "req.url", "~", "banned")
        self.assertFalse(self.varnish.holds(banned.url()))
        self.wait_announced([kept], among=[purged, banned, kept])

    def test_a_refresh_in_the_background_is_followed(self):
        self.start(changes={"beresp.grace = 0s": "beresp.grace = 1h"})
        resource = self.store(max_age=2)
        self.wait_announced([], among=[resource])
        wait_until(lambda: not self.varnish.holds(resource.url()))
        resource.headers["Cache-Control"] = "max-age=600"
        self.assertEqual(self.varnish.get(resource).headers["Cache-Control"], "max-age=2")
        self.wait_announced([resource], among=[resource])
        self.assertEqual(resource.requests[-1].headers["If-None-Match"], '"1"')


class Restarts(FeedTest):
    def test_a_new_child_or_a_new_varnish_starts_empty(self):
        def restart_child():
            self.varnish.admin("stop")
            wait_for(0, lambda: self.feed()["objects"])
            self.varnish.admin("start")

        def restart_child_unseen():
            self.varnish.node.pause()
            self.varnish.admin("stop")
            self.varnish.admin("start")
            self.varnish.node.unpause()

        def kill_and_start():
            self.varnish.kill()
            self.varnish.start()

        def kill_and_start_in_a_new_folder():
            self.varnish.kill()
            self.varnish.instance.rename(self.folder / "former")
            self.varnish.start()

        self.start()
        for restart in (restart_child, restart_child_unseen, kill_and_start,
                        kill_and_start_in_a_new_folder, self.varnish.restart):
            before = self.store()
            restart()
            self.varnish.wait_ready()
            after = self.store()
            self.wait_announced([after], among=[before, after])

    def test_without_saved_state_objects_are_learnt_from_hits(self):
        self.start(parameters=SMALL_LOG, state_dir=None)
        popular, forgotten = self.store(headers={"Age": "100"}), self.store()
        self.varnish.node.stop()
        self.flush_log()
        self.varnish.node.start()
        self.wait_announced([], among=[popular, forgotten])
        self.assertEqual(self.varnish.get(popular).fetches, 0)
        self.wait_announced([popular], among=[popular, forgotten])
        age = self.varnish.node.held(popular.url()).expect(204).headers["Digestd-Age"]
        self.assertIn(int(age), range(99, 200))

    def test_saved_state_and_the_log_together_cover_a_restart_of_digestd(self):
        self.start(rules=RULES, parameters=SMALL_LOG)
        kept, purged, new = self.store(), self.store(), self.origin.publish()
        self.varnish.node.stop()
        self.flush_log()
        self.varnish.get(purged, {"Purge": "yes"}, "HEAD")
        self.varnish.get(new)
        self.varnish.node.start()
        self.wait_announced([kept, new], among=[kept, purged, new])

    def test_saved_state_is_not_used_for_another_child(self):
        self.start()
        gone = self.store()
        self.varnish.node.stop()
        self.varnish.restart()
        self.varnish.node.start()
        self.store()
        self.wait_announced([], among=[gone])

    def test_damaged_state_is_reported_and_replaced(self):
        self.start()
        resource = self.store()
        self.varnish.node.stop()
        saved, = self.varnish.node.folder.glob("state/feed-*")
        saved.write_bytes(saved.read_bytes()[:-20])
        self.varnish.node.start().wait_log("will be learnt from hits")
        self.wait_announced([resource], among=[resource])
        self.varnish.node.restart()
        self.assertEqual(self.feed()["errors"], 0)

    def test_an_overrun_is_reported_and_the_feed_goes_on(self):
        self.start(parameters=SMALL_LOG)
        before = self.store()
        self.varnish.node.pause()
        self.flush_log()
        self.varnish.node.unpause()
        self.varnish.node.wait_log("-p vsl_space")
        after = self.store()
        self.wait_announced([before, after], among=[before, after])


class Cures(FeedTest):
    def wait_problem(self, cure):
        wait_until(lambda: cure in (self.feed()["problem"] or ""), f"a problem with {cure!r}")
        self.assertEqual(self.feed()["state"], "failing")

    def test_a_varnish_that_is_not_there_yet_is_reported_once_and_awaited(self):
        self.varnish = Varnish(self, "a", self.origin, admit_after=1)
        self.varnish.node.start()
        self.wait_problem("what varnishd gets as -n")
        self.varnish.command = self.varnish.install()
        self.varnish.start()
        self.store()
        self.varnish.wait_feeds()
        self.assertEqual(self.varnish.node.log.count("is not running"), 1)

    def test_a_log_that_cannot_be_read(self):
        # Without these two capabilities, root is bound by permissions like anyone else.
        unprivileged = [require("setpriv"), "--bounding-set=-dac_override,-dac_read_search"]
        self.start(prefix=unprivileged if os.geteuid() == 0 else ())
        self.varnish.node.stop()
        self.varnish.instance.chmod(0)
        self.defer(self.varnish.instance.chmod, 0o755)
        self.varnish.node.start()
        self.wait_problem("add digestd's user to the group")

    def test_evictions_that_are_not_logged(self):
        self.start(parameters=())
        self.store()
        self.wait_problem("-p vsl_mask=+ExpKill")
        self.varnish.admin("param.set", "vsl_mask", "+ExpKill")
        self.store()
        self.varnish.wait_feeds()

    def test_a_vcl_without_the_include(self):
        self.start(changes={INCLUDE: ""})
        self.varnish.get(self.origin.publish()).expect(200)
        self.wait_problem("digestctl config varnish")

    def test_records_cut_short(self):
        self.start(parameters=("vsl_mask=+ExpKill", "vsl_reclen=100"))
        self.varnish.get(self.origin.publish("x" * 100)).expect(200)
        self.varnish.node.wait_log("-p vsl_reclen=255")
        self.assertEqual(self.feed()["objects"], 0)
