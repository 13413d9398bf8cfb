# Example alerts for a five-minute dispatch. They expect the scrape job to be called `headroom`.
groups:
  - name: headroom
    rules:
      # It looks back, since a scheduler that is restarting has no series for a while.
      - alert: HeadroomScheduleLate
        expr: >
          time() - max(max_over_time(headroom_schedule_published_seconds{stage="dispatch"}[15m])) > 420
          or absent(max(max_over_time(headroom_schedule_published_seconds{stage="dispatch"}[15m])))
        for: 1m
        labels: {severity: page}
        annotations: {summary: No dispatch has been published for over an interval.}
      - alert: HeadroomNoLeader
        expr: max(headroom_leader) == 0
        for: 1m
        labels: {severity: page}
        annotations: {summary: No scheduler holds the lease.}
      - alert: HeadroomStorageFailing
        expr: headroom_storage_up == 0
        for: 30s
        labels: {severity: page}
        annotations: {summary: "The {{ $labels.service }} service cannot write to its database."}
      - alert: HeadroomStoredDataLost
        expr: headroom_storage_intact == 0
        labels: {severity: page}
        annotations: {summary: "The {{ $labels.service }} service has met lost or damaged data; its log names it."}
      - alert: HeadroomShortfallLikely
        expr: max(headroom_shortfall_chance{direction="up"} and on (instance) headroom_leader == 1) > 0.1
        for: 10m
        labels: {severity: page}
        annotations: {summary: The chance of falling short of load is over 10%.}
      - alert: HeadroomShortageAhead
        expr: max(headroom_alarm{kind="shortage"}) == 1
        labels: {severity: page}
        annotations: {summary: The standing plans leave load unserved; headroom watch says when.}
      - alert: HeadroomTroubleAhead
        expr: max by (kind) (headroom_alarm{kind!="shortage"}) == 1
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "An alarm of kind {{ $labels.kind }} stands."}
      - alert: HeadroomSchedulesDegraded
        expr: sum(increase(headroom_schedules_total{degraded="true"}[15m])) > 1
        labels: {severity: warning}
        annotations: {summary: Schedules are going out degraded; headroom status gives the reason.}
      - alert: HeadroomDataStale
        expr: min(headroom_data_age_seconds) > 900
        labels: {severity: warning}
        annotations: {summary: No actual has arrived for 15 minutes.}
      - alert: HeadroomProcessDown
        expr: up{job="headroom"} == 0
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} does not answer."}
      - alert: HeadroomCallsRefused
        expr: sum by (code) (rate(headroom_rpc_calls_total{code=~"Unauthenticated|PermissionDenied|ResourceExhausted|Internal"}[5m])) > 0.1
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Calls keep ending with {{ $labels.code }}."}
