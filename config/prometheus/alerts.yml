# "critical" means that an escort is running and may be unprotected. A parked vehicle raises none.
groups:
  - name: escort-agent
    rules:
      # An escort from before a long switch-off is not running until the driver resumes it.
      - record: escort:running
        expr: >-
          max without (state) (escort_state{state=~"Pending|Active|PendingDelete"})
          unless ignoring (cause) escort_protection_cause{cause="awaiting_driver"} == 1
          or 0 * max without (state) (escort_state)

      # It reads its own last value, so it lasts for as long as the vehicle does not answer.
      - record: escort:running_when_last_seen
        expr: >-
          escort:running
          or (last_over_time(escort:running_when_last_seen[1h]) and on (job, instance) up == 0)

      # The agent's verdict. It has no label for the cause, which would restart an alert's timer.
      - record: escort:unprotected
        expr: >-
          (1 - escort_protected) and escort:running == 1
          unless ignoring (state) escort_state{state="PendingDelete"} == 1

      - alert: EscortAgentLost
        expr: up == 0 and on (job, instance) escort:running_when_last_seen == 1
        for: 10s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} was escorting and no longer answers"

      - alert: EscortUnprotected
        expr: escort:unprotected == 1
        for: 10s
        labels: {severity: critical}
        annotations:
          summary: >-
            {{ $labels.instance }} is escorting and not protected
            {{- range printf "escort_protection_cause{instance=%q} == 1" $labels.instance | query }}:
            {{ .Labels.cause }}{{ end }}

      - alert: EscortProtectionPatchy
        expr: changes(escort:unprotected[5m]) >= 6 and escort:running == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps losing its protection"

      - alert: EscortSilent
        expr: max without (reason) (escort_withholding) == 1 and escort:running == 1
        for: 5s
        labels: {severity: critical}
        annotations:
          summary: >-
            {{ $labels.instance }} is escorting and silent
            {{- range printf "escort_withholding{instance=%q} == 1" $labels.instance | query }}:
            {{ .Labels.reason }}{{ end }}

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
          sum without (reason) (increase(escort_updates_withheld_total{reason!="no_escort"}[5m])) > 15
          and escort:running == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} withheld over 5% of its updates"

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
