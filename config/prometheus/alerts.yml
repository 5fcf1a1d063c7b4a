# "critical" means that an escort is running and may be unprotected. A parked vehicle raises none.
groups:
  - name: escort-agent
    rules:
      - record: escort:running
        expr: max without (state) (escort_state{state=~"Pending|Active|PendingDelete"})

      - alert: EscortAgentLost
        expr: up == 0 and on (job, instance) last_over_time(escort:running[15m]) == 1
        for: 10s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} was escorting and no longer answers"

      - alert: EscortSilent
        expr: escort_withholding == 1 and ignoring (reason) escort:running == 1
        for: 5s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is escorting and silent: {{ $labels.reason }}"

      - alert: EscortDriverAlarm
        expr: escort_alarm{alarm=~"overspeed|reversing"} == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} may leave its protection zone: {{ $labels.alarm }}"

      - alert: EscortRejected
        expr: escort_trucks{answer="Rejected"} > 0 and ignoring (answer) escort:running == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has an escort that {{ $value }} of the trucks rejected"

      - alert: EscortUpdatesPatchy
        expr: >-
          increase(escort_updates_withheld_total{reason!="no_escort"}[5m]) > 15
          and ignoring (reason) escort:running == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} withheld over 5% of its updates: {{ $labels.reason }}"

      - alert: EscortNotReady
        expr: escort_ready == 0 and escort:running == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} could not start an escort"

      - alert: EscortDegraded
        expr: escort_degraded{cause!~"heading_unknown|leap_table_expired"} == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is degraded: {{ $labels.cause }}"

      - alert: EscortLeapTableExpiring
        expr: escort_leap_table_expiry_timestamp_seconds - time() < 30 * 86400
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} needs a newer tzdata"
