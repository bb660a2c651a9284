"""The nginx feed, on a site that has a plain cache key and none of our includes."""

import os
import shutil
from pathlib import Path

from proxies.nginx import Nginx
from proxies.origin import Origin
from proxies.proxy import start_fleet
from rig import FleetTest, require, run, wait_for, wait_until

from demo_fleet.nginx import cache_files


class PlainNginx(Nginx):
    levels = "levels=1:2"
    key = "$scheme://$host$request_uri"

    def site(self):
        return f"""
            proxy_cache_path main {self.levels} keys_zone=main:1m;
            server {{
                listen {self.front};
                location / {{
                    proxy_pass http://{self.origin.address};
                    proxy_cache main;
                    proxy_cache_key {self.key};
                }}
            }}"""


class NginxFeed(FleetTest):
    def setUp(self):
        self.origin = Origin(self)

    def nginx(self, **settings):
        return start_fleet([PlainNginx(self, "a", self.origin, **settings)])[0]

    def nginx_before_digestd(self, name="a", **settings):
        proxy = PlainNginx(self, name, self.origin, **settings)
        proxy.command = proxy.install()
        return proxy.start()

    def store(self, proxy, count=1, **options):
        resources = [self.origin.publish(**options) for _ in range(count)]
        for resource in resources:
            proxy.get(resource)
        urls = [resource.url() for resource in resources]
        wait_for(set(urls), lambda: proxy.stored(urls))
        return urls

    def wait_announced(self, proxy, urls, expected=None):
        wait_for(set(urls if expected is None else expected), lambda: proxy.announced(urls))

    def wait_problem(self, proxy, *words):
        def problem():
            return proxy.node.status()["feeds"][0].get("problem") or ""
        wait_until(lambda: all(word in problem() for word in words), f"a problem with {words}")

    def files_of(self, proxy, url):
        return {file.path for file in cache_files(proxy.cache_folder) if file.key == url}

    def open_to_all(self, proxy):
        run("chmod", "-R", "a+rX,u+w", proxy.cache_folder)

    def test_it_finds_what_was_there_and_what_comes_at_any_levels(self):
        proxy = self.nginx_before_digestd()
        for proxy.levels in "", "levels=2", "levels=1:2", "levels=2:1:2":
            with self.subTest(proxy.levels):
                proxy.stop()
                shutil.rmtree(proxy.cache_folder)
                proxy.install()
                urls = self.store(proxy.start(), 20)
                proxy.node.start()
                urls += self.store(proxy, 100)
                self.wait_announced(proxy, urls)
                proxy.purge(urls[0])
                self.wait_announced(proxy, urls, urls[1:])
                proxy.node.stop()

    def test_a_store_is_one_event(self):
        proxy = self.nginx()
        self.wait_announced(proxy, self.store(proxy, 50))
        # A repeat gets through if another worker's file comes between, with the same first byte.
        self.assertIn(proxy.node.status()["feeds"][0]["events"], range(50, 55))

    def test_it_waits_for_a_folder_that_is_not_there_yet(self):
        proxy = PlainNginx(self, "a", self.origin)
        proxy.node.start()
        self.wait_problem(proxy, str(proxy.cache_folder), "proxy_cache_path")
        proxy.command = proxy.install()
        self.wait_announced(proxy, self.store(proxy.start()))
        proxy.wait_feeds()

    def test_it_follows_a_folder_that_is_replaced(self):
        proxy = self.nginx()
        for take_away in shutil.rmtree, lambda folder: folder.rename(folder.with_name("old")):
            old = self.store(proxy, 5)
            self.wait_announced(proxy, old)
            take_away(proxy.cache_folder)
            new = self.store(proxy.restart(), 5)
            self.wait_announced(proxy, old + new, new)

    def test_it_notices_a_subfolder_that_is_moved_out_and_back(self):
        proxy = self.nginx()
        urls = self.store(proxy, 20)
        self.wait_announced(proxy, urls)
        subfolder = self.files_of(proxy, urls[0]).pop().parents[1]
        moved = subfolder.rename(self.folder / "moved")
        self.wait_announced(proxy, urls, proxy.stored(urls))
        moved.rename(subfolder)
        self.wait_announced(proxy, urls)

    def test_it_scans_again_when_events_were_lost(self):
        queue_length = int(Path("/proc/sys/fs/inotify/max_queued_events").read_text())
        proxy = self.nginx()
        gone, kept = self.store(proxy, 2)
        self.wait_announced(proxy, [gone, kept])
        proxy.node.pause()
        names = [proxy.cache_folder / name for name in ("here", "there")]
        names[0].touch()
        for turn in range(queue_length // 2 + 1):
            names[turn % 2].rename(names[1 - turn % 2])
        self.files_of(proxy, gone).pop().unlink()
        new = self.store(proxy, 5)
        proxy.node.unpause()
        self.wait_announced(proxy, [gone, kept, *new], [kept, *new])

    def test_variants_count_only_while_their_main_file_is_there(self):
        proxy = self.nginx()
        resource = self.origin.publish(headers={"Vary": "Accept-Language"})
        url = resource.url()
        proxy.get(resource, {"Accept-Language": "de"})
        main, = wait_until(lambda: self.files_of(proxy, url))
        proxy.get(resource, {"Accept-Language": "fr"})
        wait_for(2, lambda: proxy.node.status()["feeds"][0]["objects"])

        main.unlink()
        self.wait_announced(proxy, [url], [])
        proxy.node.restart()
        self.assertEqual(proxy.announced([url]), set())

        # A main file that soon expires still leads to the variant.
        resource.headers["Cache-Control"] = "max-age=1"
        self.assertEqual(proxy.get(resource, {"Accept-Language": "de"}).fetches, 1)
        self.wait_announced(proxy, [url])
        wait_until(lambda: int(proxy.node.held(url).headers.get("Digestd-Age", 0)) >= 2)
        self.assertEqual(proxy.get(resource, {"Accept-Language": "fr"}).fetches, 0)

    def test_a_cached_error_is_not_announced_but_can_be_purged(self):
        proxy = self.nginx()
        urls = self.store(proxy, status=404) + self.store(proxy, status=301)
        self.wait_announced(proxy, urls, urls[1:])
        proxy.purge(urls[0])
        self.assertEqual(proxy.stored(urls), set(urls[1:]))

    def test_long_heads_are_read_and_strange_files_passed_over(self):
        proxy = self.nginx()
        (proxy.cache_folder / ("0" * 32)).write_text("not from nginx")
        os.mkfifo(proxy.cache_folder / ("1" * 32 + ".0000000001"))
        resource = self.origin.publish("/" + "long" * 600, headers={"Age": "500"})
        proxy.get(resource)
        self.wait_announced(proxy, [resource.url()])
        self.assertGreaterEqual(int(proxy.node.held(resource.url()).headers["Digestd-Age"]), 500)
        proxy.wait_feeds()

    def test_an_unusable_key_gets_its_cure(self):
        proxy = self.nginx()
        proxy.key = "$scheme$proxy_host$request_uri"
        proxy.install()
        proxy.restart().get(self.origin.publish())
        self.wait_problem(proxy, "is not a URL", "proxy_cache_key $scheme://$host$request_uri")
        del proxy.key
        proxy.install()
        self.wait_announced(proxy, self.store(proxy.restart()))
        proxy.wait_feeds()

    def test_a_wrong_permission_gets_its_cure(self):
        powerless = [require("setpriv"), "--bounding-set=-all", "--inh-caps=-all"]
        proxy = self.nginx_before_digestd(prefix=powerless if os.geteuid() == 0 else [])
        urls = self.store(proxy)
        proxy.cache_folder.chmod(0)
        proxy.node.start()
        self.wait_problem(proxy, "Permission denied", "CAP_DAC_READ_SEARCH")
        self.open_to_all(proxy)
        self.wait_announced(proxy, urls)
        proxy.wait_feeds()

    def test_it_reads_the_cache_as_the_workers_user(self):
        if os.geteuid() != 0:
            self.skipTest("only root can become another user")
        proxy = self.nginx_before_digestd(state_dir=None)
        proxy.node.configure(user=proxy.cache_folder.owner()).start()
        self.wait_announced(proxy, self.store(proxy))

    def test_past_the_watch_limit_it_names_the_cure_and_keeps_scanning(self):
        # The limit is that of a user namespace of digestd's own.
        limited = [require("unshare"), "--map-root-user", "sh", "-c",
                   'echo 1 >/proc/sys/user/max_inotify_watches && exec "$@"', "sh"]
        if run(*limited, "true", check=False).returncode != 0:
            self.skipTest("user namespaces are not available")
        proxy = self.nginx_before_digestd(prefix=limited)
        proxy.node.start()
        for _ in range(2):
            urls = self.store(proxy, 10)
            self.open_to_all(proxy)
            self.wait_announced(proxy, urls)
        self.wait_problem(proxy, "fs.inotify.max_user_watches")
