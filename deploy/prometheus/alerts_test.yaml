# promtool test rules deploy/prometheus/alerts_test.yaml
rule_files: [alerts.yaml]
tests:
  - name: a scheduler that stops publishing after ten minutes is noticed
    interval: 1m
    input_series:
      - {series: 'headroom_schedule_published_seconds{stage="dispatch"}', values: "0x4 300x4 600x20"}
    alert_rule_test:
      - {eval_time: 17m, alertname: HeadroomScheduleLate, exp_alerts: []}
      - eval_time: 19m
        alertname: HeadroomScheduleLate
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations: {summary: No dispatch has been published for over an interval.}
  - name: a restart between two dispatches is no cause for alarm, and a scheduler that stays away is
    interval: 1m
    input_series:
      - {series: 'headroom_schedule_published_seconds{stage="dispatch"}', values: "0x4 300 stale _x2 600x1 stale"}
    alert_rule_test:
      - {eval_time: 9m, alertname: HeadroomScheduleLate, exp_alerts: []}
      - eval_time: 19m
        alertname: HeadroomScheduleLate
        exp_alerts: &late
          - exp_labels: {severity: page}
            exp_annotations: {summary: No dispatch has been published for over an interval.}
      - {eval_time: 40m, alertname: HeadroomScheduleLate, exp_alerts: *late}
  - name: a standby is no cause for alarm while another leads
    interval: 1m
    input_series:
      - {series: 'headroom_leader{instance="a"}', values: "1x4 0x5"}
      - {series: 'headroom_leader{instance="b"}', values: "0x10"}
    alert_rule_test:
      - {eval_time: 4m, alertname: HeadroomNoLeader, exp_alerts: []}
      - eval_time: 7m
        alertname: HeadroomNoLeader
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations: {summary: No scheduler holds the lease.}
  - name: a former leader's last risk is no cause for alarm
    interval: 1m
    input_series:
      - {series: 'headroom_shortfall_chance{instance="a",direction="up"}', values: "0.5x20"}
      - {series: 'headroom_leader{instance="a"}', values: "0x20"}
    alert_rule_test:
      - {eval_time: 15m, alertname: HeadroomShortfallLikely, exp_alerts: []}
