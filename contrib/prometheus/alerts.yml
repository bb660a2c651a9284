# digestd only advises, so none of these means that clients go unserved: the origin works harder.
groups:
  - name: digestd
    rules:
      - alert: DigestdDown
        expr: up{job="digestd"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "digestd on {{ $labels.instance }} does not answer"
          description: "Its proxy still serves, but without siblings or admission. See the daemon's log."

      - alert: DigestdProxyDown
        expr: digestd_state{state="proxy-down"}
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The proxy beside {{ $labels.instance }} fails its health check"
          description: "Siblings fetch nothing from it. Check the proxy and health_check."

      - alert: DigestdPeersDown
        expr: count without (peer, state) (digestd_peer_state{state=~"down|saturated"})
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot use {{ $value }} of its peers"
          description: "Run digestctl doctor there for the cause."

      - alert: DigestdPeerNotDelivering
        expr: >-
          rate(digestd_peer_false_hits_total[10m]) / (rate(digestd_peer_named_total[10m]) > 0.1) > 0.5
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Most requests from {{ $labels.instance }} to peer {{ $labels.peer }} fail"
          description: "Check that its proxy address can be reached from there, and that its feed is following."

      - alert: DigestdClocksApart
        expr: max without (peer) (abs(digestd_peer_clock_offset_seconds)) > 5
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The clock of {{ $labels.instance }} is {{ $value | humanizeDuration }} from a peer's"
          description: "Copies from siblings may expire early or late. Run NTP on every node."

      - alert: DigestdFeedFailing
        expr: digestd_feed_state{state="failing"}
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Feed {{ $labels.feed }} on {{ $labels.instance }} is failing"
          description: "The digest no longer follows the cache. The status page has the cause and the cure."

      - alert: DigestdFeedSilent
        expr: >-
          increase(digestd_feed_events_total[30m]) == 0
          and ignoring (feed, verdict) increase(digestd_admissions_total{verdict="admitted"}[30m]) > 100
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Feed {{ $labels.feed }} on {{ $labels.instance }} sees nothing, though objects are admitted"
          description: "Check that the feed's path is the cache in use."

      - alert: DigestdCapacityOutgrown
        expr: digestd_urls > digestd_capacity_urls
        for: 30m
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.instance }} holds more URLs than its capacity"
          description: "Raise [digest] capacity."

      - alert: DigestdFalsePositivesHigh
        expr: digestd_fleet_false_positive_ratio > 0.05
        for: 30m
        labels: {severity: info}
        annotations:
          summary: "Over 5% of new URLs at {{ $labels.instance }} first try a sibling in vain"
          description: "Lower false_positive_rate on every node; digestctl size recommends one."

      - alert: DigestdStateNotSaved
        expr: digestd_saved_failing == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot write to its state_dir"
          description: "Adds, removals and purges may be refused. Check the disk's space and the folder's owner."

      - alert: DigestdReloadFailed
        expr: digestd_reload_failing == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} runs on its old settings"
          description: "A restart may fail too. digestd -t names the fault in the conf file."

      - alert: DigestdLimitReached
        expr: >-
          rate(digestd_refusals_total{reason=~"urls|fences|peers|corrections"}[10m]) > 0
          or rate(digestd_listener_refusals_total{reason=~"connections|descriptors|buffered_bytes"}[10m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps reaching its limit on {{ $labels.reason }}"
          description: "Find what uses it up, or raise it in [limits]."
