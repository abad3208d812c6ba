# What to do about each alert is in docs/alerts.md. Test with: promtool test rules alerts.test.yml
groups:
  - name: allocator-daemon
    rules:
      - alert: AllocatorDown
        expr: max by (job) (up{job=~"allocator.*"}) == 0 or absent(up{job=~"allocator.*"})
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: No daemon answers, so nothing is authorized and webhooks are refused.
          runbook_url: '{{ or $externalLabels.allocator_docs "docs" }}/alerts.md#allocatordown'

      - alert: AllocatorReplicaDown
        expr: up{job=~"allocator.*"} == 0 and on (job) up == 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Replica {{ $labels.instance }} does not answer.
          runbook_url: '{{ or $externalLabels.allocator_docs "docs" }}/alerts.md#allocatorreplicadown'

      - alert: AllocatorCannotSpend
        expr: allocator_healthy * allocator_ledger_writable == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot write its ledger, or one of its tasks has died."
          runbook_url: '{{ or $externalLabels.allocator_docs "docs" }}/alerts.md#allocatorcannotspend'

      # The second half is for a channel that takes no option out of use, as when stops fail.
      - alert: AllocatorChannelFailing
        expr: |
          sum by (job, channel) (max_over_time(allocator_channel_set_aside_options[2m])) > 0
          or
          sum by (job, channel) (rate(allocator_channel_errors_total[5m]))
            > 0.5 * sum by (job, channel) (rate(allocator_channel_latency_seconds_count[5m]))
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: Channel {{ $labels.channel }} keeps failing.
          runbook_url: '{{ or $externalLabels.allocator_docs "docs" }}/alerts.md#allocatorchannelfailing'

      # Any public address gets the odd unsigned request, so weigh them against what gets through.
      - alert: AllocatorSignaturesFailing
        expr: |
          sum by (job, source) (increase(allocator_webhook_refusals_total{reason="signature"}[30m]))
            > clamp_min(
              0.25 * sum by (job, source) (increase(allocator_conversion_messages_total[30m])), 2.5
            )
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: Webhooks to {{ $labels.source }} are refused for their signatures.
          runbook_url: '{{ or $externalLabels.allocator_docs "docs" }}/alerts.md#allocatorsignaturesfailing'

  # A campaign's series come from whichever replica drives it. The recorded ones drop the replica's
  # labels and bridge the gap of a move, so that a move neither starts nor resets an alert.
  - name: allocator-campaigns
    rules:
      - record: campaign:allocator_conversions:max
        expr: max by (job, campaign) (last_over_time(allocator_conversions[2m]))
      - record: campaign:allocator_budget:max
        expr: max by (job, campaign) (last_over_time(allocator_budget[2m]))
      - record: campaign:allocator_spent:max
        expr: max by (job, campaign) (last_over_time(allocator_spent[2m]))
      - record: campaign:allocator_spent_matured:max
        expr: max by (job, campaign) (last_over_time(allocator_spent_matured[2m]))
      - record: campaign:allocator_overdelivered:max
        expr: max by (job, campaign) (last_over_time(allocator_overdelivered[2m]))

      # 1 if it is running and no cap or pause holds it back, and otherwise 0.
      - record: campaign:allocator_should_spend:bool
        expr: |
          max by (job, campaign) (last_over_time(allocator_campaign_state{state="running"}[2m]))
            > bool
          min by (job, campaign) (last_over_time(allocator_campaign_blocked{by="limit"}[2m]))

      - record: campaign:allocator_patience:seconds
        expr: |
          45 * 60 + 2 * max by (job, campaign) (last_over_time(allocator_tick_interval_seconds[2m]))

      # Remembers its own last value until the count changes, so a dry spell can be of any length.
      # The comparison with an offset sees a change across a time when nothing was scraped.
      - record: campaign:allocator_spent_matured:at_last_conversion
        expr: |
          (
            campaign:allocator_spent_matured:max
            and (
              changes(campaign:allocator_conversions:max[1m]) > 0
              or campaign:allocator_conversions:max
                != last_over_time(campaign:allocator_conversions:max[1d] offset 1m)
            )
          )
          or (
            last_over_time(campaign:allocator_spent_matured:at_last_conversion[1d])
            and campaign:allocator_spent_matured:max
          )
          or campaign:allocator_spent_matured:max * (campaign:allocator_conversions:max > bool 0)

      # A campaign that was held back gets the same patience, as its next tick may be hours away.
      - alert: AllocatorCampaignStalled
        expr: |
          campaign:allocator_should_spend:bool == 1
          unless changes(campaign:allocator_spent:max[45m]) > 0
          unless time()
            - max by (job, campaign) (last_over_time(allocator_last_increment_timestamp_seconds[2m]))
            < campaign:allocator_patience:seconds
          unless time()
            - max_over_time(timestamp(campaign:allocator_should_spend:bool == 0)[2d:5m])
            < campaign:allocator_patience:seconds
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Campaign {{ $labels.campaign }} should be spending, and is not.
          runbook_url: '{{ or $externalLabels.allocator_docs "docs" }}/alerts.md#allocatorcampaignstalled'

      # The dry spell has taken half the budget, or the price of 20 conversions: the price paid so
      # far or, until five have come, the one that the budget allows.
      - alert: AllocatorSpendWithoutConversions
        expr: |
          (
            campaign:allocator_spent_matured:max
              - campaign:allocator_spent_matured:at_last_conversion
              > campaign:allocator_budget:max / 2
            or
            campaign:allocator_spent_matured:max
              - campaign:allocator_spent_matured:at_last_conversion
              > 20 * (
                (campaign:allocator_spent_matured:at_last_conversion > 0)
                  / (campaign:allocator_conversions:max >= 5)
                or campaign:allocator_budget:max
                  / max by (job, campaign) (last_over_time(allocator_target[2m]))
              )
          )
          and campaign:allocator_should_spend:bool == 1
        for: 15m
        labels: { severity: critical }
        annotations:
          summary: >-
            Campaign {{ $labels.campaign }} has spent {{ printf "%.2f" $value }} since its last
            conversion.
          runbook_url: '{{ or $externalLabels.allocator_docs "docs" }}/alerts.md#allocatorspendwithoutconversions'

      # In any state, since a channel that spends after a stop is the worst case. Overdelivery
      # cannot be undone, so the alert ends six hours after it last grew.
      - alert: AllocatorOverdelivery
        expr: |
          (
            campaign:allocator_overdelivered:max > 0.01 * campaign:allocator_budget:max
            or campaign:allocator_overdelivered:max > 0
              and campaign:allocator_spent:max > campaign:allocator_budget:max
          )
          unless campaign:allocator_overdelivered:max
            <= last_over_time(campaign:allocator_overdelivered:max[1d] offset 6h)
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: >-
            Campaign {{ $labels.campaign }} has spent {{ printf "%.2f" $value }} more than was
            authorized.
          runbook_url: '{{ or $externalLabels.allocator_docs "docs" }}/alerts.md#allocatoroverdelivery'

      - alert: AllocatorBudgetRunningOut
        expr: |
          max by (job, campaign) (last_over_time(allocator_forecast_budget_short[2m])) == 1
          and campaign:allocator_should_spend:bool == 1
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: Campaign {{ $labels.campaign }} is forecast to run out of budget short of its target.
          runbook_url: '{{ or $externalLabels.allocator_docs "docs" }}/alerts.md#allocatorbudgetrunningout'
