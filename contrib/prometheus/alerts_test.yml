# promtool test rules alerts_test.yml
#
# In each test, instance "a" has the fault. The other series come close, and must stay quiet.
rule_files:
  - alerts.yml

tests:
  - interval: 1m
    input_series:
      - series: up{job="digestd",instance="a"}
        values: 0x60
      - series: up{job="digestd",instance="b"}
        values: 1 0 0 1x57
      - series: up{job="other",instance="c"}
        values: 0x60
    alert_rule_test:
      - {alertname: DigestdDown, eval_time: 4m, exp_alerts: []}
      - alertname: DigestdDown
        eval_time: 45m
        exp_alerts:
          - exp_labels: {instance: a, job: digestd, severity: critical}
            exp_annotations:
              summary: digestd on a does not answer
              description: Its proxy still serves, but without siblings or admission. See the daemon's log.

  - interval: 1m
    input_series:
      - series: digestd_state{instance="a",state="proxy-down"}
        values: 1x60
      - series: digestd_state{instance="b",state="drained"}
        values: 1x60
    alert_rule_test:
      - {alertname: DigestdProxyDown, eval_time: 4m, exp_alerts: []}
      - alertname: DigestdProxyDown
        eval_time: 45m
        exp_alerts:
          - exp_labels: {instance: a, state: proxy-down, severity: warning}
            exp_annotations:
              summary: The proxy beside a fails its health check
              description: Siblings fetch nothing from it. Check the proxy and health_check.

  - interval: 1m
    input_series:
      - series: digestd_peer_state{instance="a",peer="b",state="down"}
        values: 1x60
      - series: digestd_peer_state{instance="a",peer="c",state="saturated"}
        values: 1x60
      - series: digestd_peer_state{instance="b",peer="a",state="up"}
        values: 1x60
      - series: digestd_peer_state{instance="b",peer="c",state="drained"}
        values: 1x60
    alert_rule_test:
      - {alertname: DigestdPeersDown, eval_time: 9m, exp_alerts: []}
      - alertname: DigestdPeersDown
        eval_time: 45m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations:
              summary: a cannot use 2 of its peers
              description: Run digestctl doctor there for the cause.

  - interval: 1m
    input_series:
      - series: digestd_peer_named_total{instance="a",peer="b"}
        values: 0+100x60
      - series: digestd_peer_false_hits_total{instance="a",peer="b"}
        values: 0+90x60
      - series: digestd_peer_named_total{instance="a",peer="healthy"}
        values: 0+100x60
      - series: digestd_peer_false_hits_total{instance="a",peer="healthy"}
        values: 0+5x60
      - series: digestd_peer_named_total{instance="a",peer="seldom"}
        values: 0+1x60
      - series: digestd_peer_false_hits_total{instance="a",peer="seldom"}
        values: 0+1x60
    alert_rule_test:
      - {alertname: DigestdPeerNotDelivering, eval_time: 14m, exp_alerts: []}
      - alertname: DigestdPeerNotDelivering
        eval_time: 45m
        exp_alerts:
          - exp_labels: {instance: a, peer: b, severity: warning}
            exp_annotations:
              summary: Most requests from a to peer b fail
              description: Check that its proxy address can be reached from there, and that its feed is following.

  - interval: 1m
    input_series:
      - series: digestd_peer_clock_offset_seconds{instance="a",peer="b"}
        values: -30x60
      - series: digestd_peer_clock_offset_seconds{instance="b",peer="c"}
        values: 1x60
    alert_rule_test:
      - {alertname: DigestdClocksApart, eval_time: 14m, exp_alerts: []}
      - alertname: DigestdClocksApart
        eval_time: 45m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations:
              summary: The clock of a is 30s from a peer's
              description: Copies from siblings may expire early or late. Run NTP on every node.

  - interval: 1m
    input_series:
      - series: digestd_feed_state{instance="a",feed="main",state="failing"}
        values: 1x60
      - series: digestd_feed_state{instance="b",feed="main",state="following"}
        values: 1x60
    alert_rule_test:
      - {alertname: DigestdFeedFailing, eval_time: 4m, exp_alerts: []}
      - alertname: DigestdFeedFailing
        eval_time: 45m
        exp_alerts:
          - exp_labels: {instance: a, feed: main, state: failing, severity: warning}
            exp_annotations:
              summary: Feed main on a is failing
              description: The digest no longer follows the cache. The status page has the cause and the cure.

  - interval: 1m
    input_series:
      - series: digestd_feed_events_total{instance="a",feed="main"}
        values: 7x60
      - series: digestd_admissions_total{instance="a",verdict="admitted"}
        values: 0+50x60
      - series: digestd_feed_events_total{instance="busy",feed="main"}
        values: 0+50x60
      - series: digestd_admissions_total{instance="busy",verdict="admitted"}
        values: 0+50x60
      - series: digestd_feed_events_total{instance="idle",feed="main"}
        values: 7x60
      - series: digestd_admissions_total{instance="idle",verdict="admitted"}
        values: 7x60
    alert_rule_test:
      - {alertname: DigestdFeedSilent, eval_time: 14m, exp_alerts: []}
      - alertname: DigestdFeedSilent
        eval_time: 45m
        exp_alerts:
          - exp_labels: {instance: a, feed: main, severity: warning}
            exp_annotations:
              summary: Feed main on a sees nothing, though objects are admitted
              description: Check that the feed's path is the cache in use.

  - interval: 1m
    input_series:
      - series: digestd_urls{instance="a"}
        values: 1500x60
      - series: digestd_capacity_urls{instance="a"}
        values: 1000x60
      - series: digestd_urls{instance="b"}
        values: 1000x60
      - series: digestd_capacity_urls{instance="b"}
        values: 1000x60
    alert_rule_test:
      - {alertname: DigestdCapacityOutgrown, eval_time: 29m, exp_alerts: []}
      - alertname: DigestdCapacityOutgrown
        eval_time: 45m
        exp_alerts:
          - exp_labels: {instance: a, severity: info}
            exp_annotations:
              summary: a holds more URLs than its capacity
              description: Raise [digest] capacity.

  - interval: 1m
    input_series:
      - series: digestd_fleet_false_positive_ratio{instance="a"}
        values: 0.08x60
      - series: digestd_fleet_false_positive_ratio{instance="b"}
        values: 0.03x60
    alert_rule_test:
      - {alertname: DigestdFalsePositivesHigh, eval_time: 29m, exp_alerts: []}
      - alertname: DigestdFalsePositivesHigh
        eval_time: 45m
        exp_alerts:
          - exp_labels: {instance: a, severity: info}
            exp_annotations:
              summary: Over 5% of new URLs at a first try a sibling in vain
              description: Lower false_positive_rate on every node; digestctl size recommends one.

  - interval: 1m
    input_series:
      - series: digestd_saved_failing{instance="a"}
        values: 1x60
      - series: digestd_saved_failing{instance="b"}
        values: 0x60
    alert_rule_test:
      - {alertname: DigestdStateNotSaved, eval_time: 4m, exp_alerts: []}
      - alertname: DigestdStateNotSaved
        eval_time: 45m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations:
              summary: a cannot write to its state_dir
              description: Adds, removals and purges may be refused. Check the disk's space and the folder's owner.

  - interval: 1m
    input_series:
      - series: digestd_reload_failing{instance="a"}
        values: 1x60
      - series: digestd_reload_failing{instance="b"}
        values: 0x60
    alert_rule_test:
      - {alertname: DigestdReloadFailed, eval_time: 9m, exp_alerts: []}
      - alertname: DigestdReloadFailed
        eval_time: 45m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations:
              summary: a runs on its old settings
              description: A restart may fail too. digestd -t names the fault in the conf file.

  - interval: 1m
    input_series:
      - series: digestd_refusals_total{instance="a",reason="urls"}
        values: 0+1x60
      - series: digestd_refusals_total{instance="b",reason="no_route"}
        values: 0+9x60
      - series: digestd_refusals_total{instance="b",reason="urls"}
        values: 4x60
      - series: digestd_listener_refusals_total{instance="a",listener="peer",reason="connections"}
        values: 0+1x60
      - series: digestd_listener_refusals_total{instance="b",listener="peer",reason="idle"}
        values: 0+9x60
    alert_rule_test:
      - {alertname: DigestdLimitReached, eval_time: 14m, exp_alerts: []}
      - alertname: DigestdLimitReached
        eval_time: 45m
        exp_alerts:
          - exp_labels: {instance: a, reason: urls, severity: warning}
            exp_annotations:
              summary: a keeps reaching its limit on urls
              description: Find what uses it up, or raise it in [limits].
          - exp_labels: {instance: a, listener: peer, reason: connections, severity: warning}
            exp_annotations:
              summary: a keeps reaching its limit on connections
              description: Find what uses it up, or raise it in [limits].
