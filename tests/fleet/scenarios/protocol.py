"""HTTP behaves as it does without digestd, from the origin and from a sibling."""

import concurrent.futures

from .case import scenario

ODD_ENDINGS = ("/a%20b", "/%C3%A9", "/%c3%a9", "/a%2Fb", "/100%25", "/a%3Fb%23c", "/a+b;c=d,e@f",
               "/Upper", "?b=2&a=%26+1", "?u=http://x/../y", "/" + "long" * 250)

# A proxy may keep these to itself, but must pass them on as they came.
UNTIDY_ENDINGS = ("//a", "/./a", "/x/../a", "/a%2f%2fb", "/a?")


class Protocol:
    def new_and_shared(self, holder):
        """Two resources, with what to expect of an answer for each."""
        return [(self.origin.publish(), lambda answer: answer),
                (self.cache(holder), self.expect_from_a_cache)]

    @scenario
    def test_head_has_the_headers_and_spoils_no_later_get(self, holder, asker):
        for resource, expect in self.new_and_shared(holder):
            for _ in range(4):
                answer = expect(asker.get(resource, method="HEAD").expect(200))
                self.assertEqual(int(answer.headers["Content-Length"]), len(resource.body()))
            self.assert_serves(asker.get(resource), resource)

    @scenario
    def test_a_range_is_served_and_spoils_no_later_get(self, holder, asker):
        for resource, expect in self.new_and_shared(holder):
            for _ in range(4):
                answer = expect(asker.get(resource, {"Range": "bytes=10-59"}).expect(206))
                self.assertEqual(answer.body, resource.body()[10:60])
            self.assert_serves(asker.get(resource), resource)

    @scenario
    def test_a_conditional_request_is_answered_by_its_validator(self, holder, asker):
        for resource, expect in self.new_and_shared(holder):
            for _ in range(2):
                expect(asker.get(resource, {"If-None-Match": '"1"'}).expect(304))
                self.assert_serves(asker.get(resource, {"If-None-Match": '"0"'}), resource)
            self.assert_serves(asker.get(resource), resource)

    @scenario
    def test_each_client_gets_its_own_variant(self, holder, asker):
        resource = self.origin.publish(headers={"Vary": "Accept-Language"})
        for language in "de", "fr":
            self.cache(holder, resource, {"Accept-Language": language})
        for language in "fr", "de":
            answer = asker.get(resource, {"Accept-Language": language})
            self.expect_from_a_cache(self.assert_serves(answer, resource, language))
        for language in ("en", "de", "fr") * 3:
            answer = asker.get(resource, {"Accept-Language": language})
            self.assert_serves(answer, resource, language)

    @scenario
    def test_a_post_reaches_the_origin_once_with_its_body(self, holder, asker):
        resource = self.cache(holder)
        answer = asker.get(resource, method="POST", body="name=value").expect(200)
        self.assertEqual(answer.fetches, 1)
        request = resource.requests[-1]
        self.assertEqual((request.method, request.body), ("POST", b"name=value"))

    @scenario
    def test_urls_with_odd_characters_are_shared(self, holder, asker):
        for ending in ODD_ENDINGS:
            resource = self.origin.publish(ending)
            self.assert_serves(holder.get(resource), resource)
            self.cache(holder, resource)
            answer = self.assert_serves(asker.get(resource), resource)
            self.expect_gain(answer.fetches == 0, f"{ending} is shared")

    @scenario
    def test_untidy_paths_reach_the_origin_as_they_came(self, holder, asker):
        tidy = self.cache(holder, self.origin.publish("/a"))
        for ending in UNTIDY_ENDINGS:
            resource = self.origin.publish_at(tidy.target.removesuffix("/a") + ending)
            for proxy in holder, holder, asker, asker:
                self.assert_serves(proxy.get(resource), resource)

    @scenario
    def test_very_long_urls_are_served(self, holder, asker):
        for length in 1380, 2000, 3000, 6000:
            resource = self.origin.publish("/" + "x" * length)
            for proxy in holder, holder, asker, asker:
                self.assert_serves(proxy.get(resource), resource)

    @scenario
    def test_the_letter_case_and_default_port_of_a_host_do_not_matter(self, holder, asker):
        resource = self.cache(holder)
        answer = asker.get(resource, {"Host": "SITE.Test:80"})
        self.expect_from_a_cache(self.assert_serves(answer, resource))

    @scenario
    def test_many_clients_at_once_each_get_their_own_object(self, holder, asker):
        resources = [self.origin.publish(size=20_000) for _ in range(12)]
        visits = [(proxy, resource) for proxy in (holder, holder, asker, asker) * 2
                  for resource in resources]
        with concurrent.futures.ThreadPoolExecutor(8) as pool:
            answers = list(pool.map(lambda visit: visit[0].get(visit[1]), visits))
        for (_, resource), answer in zip(visits, answers):
            self.assert_serves(answer, resource)
