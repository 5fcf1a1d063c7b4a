rule_files: [../../config/prometheus/alerts.yml]
evaluation_interval: 5s

tests:
  - name: Trouble during an escort is critical, and the same on a parked vehicle is not
    interval: 5s
    input_series:
      - {series: 'escort_state{instance="a", state="Active"}', values: 1x200}
      - {series: 'escort_state{instance="parked", state="Active"}', values: 0x200}
      - {series: 'escort_state{instance="parked", state="None"}', values: 1x200}
      - {series: 'escort_withholding{instance="a", reason="no_fix"}', values: 0 1 0 1x10 0x100}
      - {series: 'escort_withholding{instance="parked", reason="no_fix"}', values: 1x200}
      - {series: 'escort_updates_withheld_total{instance="a", reason="no_fix"}', values: 0+1x200}
      - {series: 'escort_updates_withheld_total{instance="parked", reason="no_fix"}', values: 0+5x200}
      - {series: 'escort_trucks{instance="a", answer="Rejected"}', values: 0 2}
      - {series: 'escort_trucks{instance="parked", answer="Rejected"}', values: 1 1}
      - {series: 'escort_ready{instance="a"}', values: 0x200}
      - {series: 'escort_ready{instance="parked"}', values: 0x200}
    alert_rule_test:
      - {eval_time: 10s, alertname: EscortSilent}
      - eval_time: 20s
        alertname: EscortSilent
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations: {summary: "a is escorting and silent: no_fix"}
      - {eval_time: 0s, alertname: EscortRejected}
      - eval_time: 5s
        alertname: EscortRejected
        exp_alerts:
          - exp_labels: {instance: a, answer: Rejected, severity: critical}
            exp_annotations: {summary: a has an escort that 2 of the trucks rejected}
      - {eval_time: 30s, alertname: EscortUpdatesPatchy}
      - eval_time: 5m
        alertname: EscortUpdatesPatchy
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: "a withheld over 5% of its updates"}
      - {eval_time: 9m, alertname: EscortNotReady}
      - eval_time: 11m
        alertname: EscortNotReady
        exp_alerts:
          - exp_labels: {instance: parked, severity: warning}
            exp_annotations: {summary: parked could not start an escort}

  - name: A vehicle that is switched off matters only if it was escorting
    interval: 5s
    input_series:
      - {series: 'up{instance="a"}', values: 1 1 0x10}
      - {series: 'escort_state{instance="a", state="Active"}', values: 1 1 stale}
      - {series: 'up{instance="parked"}', values: 1 1 0x10}
      - {series: 'escort_state{instance="parked", state="Active"}', values: 1 0 stale}
    alert_rule_test:
      - {eval_time: 15s, alertname: EscortAgentLost}
      - eval_time: 30s
        alertname: EscortAgentLost
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations: {summary: a was escorting and no longer answers}

  - name: A lost agent stays lost until it answers again
    interval: 5s
    input_series:
      - {series: 'up{instance="a"}', values: 1 1 0x1600 1x10}
      - {series: 'escort_state{instance="a", state="Active"}', values: 1 1 stale _x1600 0x10}
    alert_rule_test:
      - eval_time: 2h
        alertname: EscortAgentLost
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations: {summary: a was escorting and no longer answers}
      - {eval_time: 8030s, alertname: EscortAgentLost}

  - name: Alerts fire although the cause and the reason alternate
    interval: 5s
    input_series:
      - {series: 'escort_state{instance="a", state="Active"}', values: 1x70}
      - {series: 'escort_protected{instance="a"}', values: 1 0 0 0 0 1}
      - {series: 'escort_protection_cause{instance="a", cause="no_position"}', values: 0 1 0 1 0 0}
      - {series: 'escort_protection_cause{instance="a", cause="link_down"}', values: 0 0 1 0 1 0}
      - {series: 'escort_withholding{instance="a", reason="no_fix"}', values: 0 1 0 1 0 0}
      - {series: 'escort_withholding{instance="a", reason="fms_down"}', values: 0 0 1 0 1 0}
      - {series: 'escort_updates_withheld_total{instance="a", reason="no_fix"}', values: 0+0.2x70}
      - {series: 'escort_updates_withheld_total{instance="a", reason="fms_down"}', values: 0+0.2x70}
    alert_rule_test:
      - {eval_time: 10s, alertname: EscortUnprotected}
      - eval_time: 15s
        alertname: EscortUnprotected
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations: {summary: "a is escorting and not protected: no_position"}
      - eval_time: 20s
        alertname: EscortSilent
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations: {summary: "a is escorting and silent: fms_down"}
      - {eval_time: 25s, alertname: EscortUnprotected}
      - {eval_time: 25s, alertname: EscortSilent}
      - {eval_time: 1m, alertname: EscortProtectionPatchy}
      - eval_time: 5m
        alertname: EscortUpdatesPatchy
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: a withheld over 5% of its updates}

  - name: Protection that comes and goes is a warning
    interval: 5s
    input_series:
      - {series: 'escort_state{instance="a", state="Active"}', values: 1x10}
      - {series: 'escort_protected{instance="a"}', values: 1 0 1 0 1 0 1}
    alert_rule_test:
      - {eval_time: 25s, alertname: EscortProtectionPatchy}
      - {eval_time: 25s, alertname: EscortUnprotected}
      - eval_time: 30s
        alertname: EscortProtectionPatchy
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: a keeps losing its protection}

  - name: A vehicle that is parked, ending its escort or waiting for its driver is not unprotected
    interval: 5s
    input_series:
      - {series: 'escort_state{instance="parked", state="Active"}', values: 0x10}
      - {series: 'escort_protected{instance="parked"}', values: 0x10}
      - {series: 'escort_state{instance="ending", state="PendingDelete"}', values: 1x10}
      - {series: 'escort_protected{instance="ending"}', values: 0x10}
      - {series: 'escort_state{instance="waiting", state="Pending"}', values: 1x10}
      - {series: 'escort_protected{instance="waiting"}', values: 0x10}
      - {series: 'escort_protection_cause{instance="waiting", cause="awaiting_driver"}', values: 1x10}
      - {series: 'escort_withholding{instance="waiting", reason="no_escort"}', values: 1x10}
    alert_rule_test:
      - {eval_time: 45s, alertname: EscortUnprotected}
      - {eval_time: 45s, alertname: EscortSilent}

  - name: Alarms, degradations and the leap table
    interval: 1m
    input_series:
      - {series: 'escort_alarm{instance="a", alarm="overspeed"}', values: 0 1}
      - {series: 'escort_alarm{instance="a", alarm="speed_warning"}', values: 1 1}
      - {series: 'escort_degraded{instance="a", cause="ntp_lost"}', values: 1x5}
      - {series: 'escort_degraded{instance="a", cause="heading_unknown"}', values: 1x5}
      - {series: 'escort_leap_table_expiry_timestamp_seconds{instance="a"}', values: 2592100x5}
    alert_rule_test:
      - {eval_time: 0m, alertname: EscortDriverAlarm}
      - eval_time: 1m
        alertname: EscortDriverAlarm
        exp_alerts:
          - exp_labels: {instance: a, alarm: overspeed, severity: critical}
            exp_annotations: {summary: "a may leave its protection zone: overspeed"}
      - {eval_time: 1m, alertname: EscortDegraded}
      - eval_time: 3m
        alertname: EscortDegraded
        exp_alerts:
          - exp_labels: {instance: a, cause: ntp_lost, severity: warning}
            exp_annotations: {summary: "a is degraded: ntp_lost"}
      - {eval_time: 1m, alertname: EscortLeapTableExpiring}
      - eval_time: 2m
        alertname: EscortLeapTableExpiring
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: a needs a newer tzdata}
