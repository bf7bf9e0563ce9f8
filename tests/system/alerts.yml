# For promtool. In each case the site "a" has the fault, and "b" is just short of it.
rule_files: [../../examples/prometheus-alerts.yml]
evaluation_interval: 30s
tests:
  - interval: 1m
    input_series:
      - { series: 'up{job="sfnsync-a", instance="a"}', values: "0x20" }
      - { series: 'up{job="sfnsync-b", instance="b"}', values: "1x18 0 0" }
      - { series: 'up{job="node", instance="b"}', values: "0x20" }
      - { series: 'sfnsync_up{instance="a"}', values: "0x20" }
      - { series: 'sfnsync_up{instance="b"}', values: "1x19 0" }
      - { series: 'sfnsync_alarm{instance="a", name="off-air", severity="critical", network="n"}', values: "1x20" }
      - { series: 'sfnsync_alarm{instance="c", name="off-air", severity="critical", network="n"}', values: "1x20" }
      - { series: 'sfnsync_alarm{instance="a", name="unproven", severity="warning"}', values: "1x20" }
      - { series: 'sfnsync_alarm{instance="b", name="unproven", severity="warning"}', values: "_x10 1x10" }
      - { series: 'sfnsync_witness_verdict{instance="a", verdict="different"}', values: "1x20" }
      - { series: 'sfnsync_witness_verdict{instance="b", verdict="different"}', values: "1x20" }
      - { series: 'sfnsync_state{instance="a", state="holdover"}', values: "1x20" }
      - { series: 'sfnsync_state{instance="b", state="on air"}', values: "0x20" }
      - { series: 'sfnsync_state{instance="c", state="on air"}', values: "1x20" }
      - { series: 'sfnsync_state{instance="d", state="on air"}', values: "1x20" }
      - { series: 'sfnsync_info{instance="a", network="n", plan="1"}', values: "1x20" }
      - { series: 'sfnsync_info{instance="c", network="n", plan="2"}', values: "1x20" }
      - { series: 'sfnsync_info{instance="b", network="s", plan="3"}', values: "1x20" }
      - { series: 'sfnsync_info{instance="d", network="s", plan="4"}', values: "1x20" }
      # Site "e" has two multiplexes. Their plans differ, and the one that is wrong is off air.
      - { series: 'sfnsync_info{instance="e", network="w", multiplex="x", plan="5"}', values: "1x20" }
      - { series: 'sfnsync_info{instance="e", network="w", multiplex="y", plan="6"}', values: "1x20" }
      - { series: 'sfnsync_state{instance="e", multiplex="x", state="on air"}', values: "1x20" }
      - { series: 'sfnsync_witness_verdict{instance="e", multiplex="y", verdict="different"}', values: "1x20" }
      - { series: 'sfnsync_holdover_left_seconds{instance="a"}', values: "2000-60x20" }
      - { series: 'sfnsync_holdover_left_seconds{instance="b"}', values: "3600-60x20" }
      - { series: 'sfnsync_pps_error_seconds{instance="a"}', values: "-0.0006x20" }
      - { series: 'sfnsync_pps_error_seconds{instance="b"}', values: "0.0004x20" }
      - { series: 'sfnsync_link_delay_seconds{instance="a"}', values: "0.25+0.01x20" }
      - { series: 'sfnsync_link_delay_seconds{instance="b"}', values: "0.6+0.001x20" }
      - { series: 'sfnsync_path_datagrams_total{instance="a"}', values: "0+100000x20" }
      - { series: 'sfnsync_path_missed_datagrams_total{instance="a"}', values: "0+200x20" }
      - { series: 'sfnsync_path_datagrams_total{instance="b"}', values: "0+100000x20" }
      - { series: 'sfnsync_path_missed_datagrams_total{instance="b"}', values: "0+50x20" }
      - { series: 'sfnsync_tr101290_failing{instance="a", priority="1", test="PID_error"}', values: "1x20" }
      - { series: 'sfnsync_tr101290_failing{instance="b", priority="1", test="TS_sync_loss"}', values: "1x20" }
      - { series: 'sfnsync_tr101290_failing{instance="b", priority="2", test="PTS_error"}', values: "1x20" }
    promql_expr_test:
      - expr: count by (alertname, instance, network) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - { value: 1, labels: '{alertname="SfnUnreachable", instance="a"}' }
          - { value: 1, labels: '{alertname="SfnDaemonDown", instance="a"}' }
          - { value: 1, labels: '{alertname="SfnAlarm", instance="a", network="n"}' }
          - { value: 1, labels: '{alertname="SfnAlarm", instance="c", network="n"}' }
          - { value: 1, labels: '{alertname="SfnLastingWarning", instance="a"}' }
          - { value: 1, labels: '{alertname="SfnSiteDiffers", instance="a"}' }
          - { value: 1, labels: '{alertname="SfnPlansDiffer", network="n"}' }
          - { value: 1, labels: '{alertname="SfnNetworkOffAir", network="n"}' }
          - { value: 1, labels: '{alertname="SfnHoldoverEnding", instance="a"}' }
          - { value: 1, labels: '{alertname="SfnClockWanders", instance="a"}' }
          - { value: 1, labels: '{alertname="SfnLinkDelayGrows", instance="a"}' }
          - { value: 1, labels: '{alertname="SfnPathLossy", instance="a"}' }
          - { value: 1, labels: '{alertname="SfnStreamErrors", instance="a"}' }
