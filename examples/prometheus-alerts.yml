# Alert rules for the jobs of prometheus.yml. A box's own alarms have had their hold-offs already.
# Only a site with several multiplexes has the label `multiplex`.
groups:
  - name: sfnsync
    rules:
      - alert: SfnUnreachable
        expr: up{job=~"sfnsync.*"} == 0
        for: 2m
        labels: { severity: major }
        annotations:
          summary: "{{ $labels.instance }} does not answer; it may still be on air"

      - alert: SfnDaemonDown
        expr: sfnsync_up == 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "The daemon at {{ $labels.instance }} does not run"

      - alert: SfnAlarm
        expr: sfnsync_alarm{severity=~"major|critical"}
        annotations:
          summary: "{{ $labels.instance }} has the alarm {{ $labels.name }} {{ $labels.multiplex }}"

      - alert: SfnLastingWarning
        expr: sfnsync_alarm{severity="warning"}
        for: 15m
        annotations:
          summary: "{{ $labels.instance }} has had {{ $labels.name }} for 15 minutes"

      - alert: SfnSiteDiffers
        expr: >
          sfnsync_witness_verdict{verdict="different"} == 1
          and on (job, instance, multiplex) sfnsync_state{state=~"on air|holdover"} == 1
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} radiates other bytes than the witness's"

      # No site can see this by itself without a control channel.
      - alert: SfnPlansDiffer
        expr: >
          count by (network, multiplex) (count by (network, multiplex, plan) (
            sfnsync_info{plan!=""}
            and on (job, instance, multiplex) sfnsync_state{state=~"on air|holdover"} == 1)) > 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "Network {{ $labels.network }} {{ $labels.multiplex }} is on air with {{ $value }} plans"

      - alert: SfnNetworkOffAir
        expr: >
          count by (network, multiplex) (sfnsync_alarm{name="off-air"}) > 1
          and count by (network, multiplex) (sfnsync_alarm{name="off-air"})
          > count by (network, multiplex) (sfnsync_info) / 2
        labels: { severity: critical }
        annotations:
          summary: "Most of network {{ $labels.network }} {{ $labels.multiplex }} is off air; look at the head-end and the uplink"

      - alert: SfnHoldoverEnding
        expr: sfnsync_holdover_left_seconds < 900
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} mutes in {{ $value | humanizeDuration }} without GPS"

      - alert: SfnClockWanders
        expr: abs(sfnsync_pps_error_seconds) > 0.0005
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The clock at {{ $labels.instance }} is off its 1 PPS"

      - alert: SfnLinkDelayGrows
        expr: sfnsync_link_delay_seconds - min_over_time(sfnsync_link_delay_seconds[1d]) > 0.1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The feed at {{ $labels.instance }} comes over 100 ms later than it did"

      - alert: SfnPathLossy
        expr: >
          rate(sfnsync_path_missed_datagrams_total[5m])
          > 0.001 * rate(sfnsync_path_datagrams_total[5m])
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Path {{ $labels.path }} of feed {{ $labels.feed }} at {{ $labels.instance }} loses datagrams"

      # Lost sync is left to the alarms feed-lost and off-air.
      - alert: SfnStreamErrors
        expr: sfnsync_tr101290_failing{priority="1", test!="TS_sync_loss"} == 1
        for: 1m
        labels: { severity: major }
        annotations:
          summary: "{{ $labels.test }} in {{ $labels.stream }} at {{ $labels.instance }}"
