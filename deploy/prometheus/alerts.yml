# What to do about each alert is in docs/alerts.md. Test with: promtool test rules *.test.yml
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

      - alert: AllocatorAdapterFault
        expr: max by (job, kind, name) (allocator_adapter_fault) == 1
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: >-
            The {{ $labels.kind }} {{ $labels.name }} is disconnected, has lost messages, or has
            failed.
          runbook_url: '{{ or $externalLabels.allocator_docs "docs" }}/alerts.md#allocatoradapterfault'

      - alert: AllocatorConfigNotApplied
        expr: allocator_config_differs == 1
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: The config file of {{ $labels.instance }} differs from what is running.
          runbook_url: '{{ or $externalLabels.allocator_docs "docs" }}/alerts.md#allocatorconfignotapplied'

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
      - record: campaign:allocator_period_budget:max
        expr: max by (job, campaign) (last_over_time(allocator_period_budget[2m]))
      - record: campaign:allocator_period_spent:max
        expr: max by (job, campaign) (last_over_time(allocator_period_spent[2m]))
      - record: campaign:allocator_period_planned:max
        expr: max by (job, campaign) (last_over_time(allocator_period_planned[2m]))
      - record: campaign:allocator_daily_budget:max
        expr: max by (job, campaign) (last_over_time(allocator_daily_budget[2m]))
      - record: campaign:allocator_value:max
        expr: max by (job, campaign) (last_over_time(allocator_value[2m]))
      - record: campaign:allocator_running:bool
        expr: max by (job, campaign) (last_over_time(allocator_campaign_state{state="running"}[2m]))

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
      # far or, until five have come, the one that the budget allows. Half of a week's budget may buy
      # just one conversion, so on a calendar that part holds only until the first.
      - alert: AllocatorSpendWithoutConversions
        expr: |
          (
            campaign:allocator_spent_matured:max
              - campaign:allocator_spent_matured:at_last_conversion
              > campaign:allocator_budget:max / 2
              unless (campaign:allocator_period_budget:max and campaign:allocator_conversions:max > 0)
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
      # cannot be undone, so the alert ends six hours after it last grew. A platform may spend twice
      # a daily budget and make up for it later, so a calendar is allowed a day's money more.
      - alert: AllocatorOverdelivery
        expr: |
          (
            campaign:allocator_overdelivered:max > (
              0.01 * campaign:allocator_budget:max + max_over_time(campaign:allocator_daily_budget:max[1d])
              or 0.01 * campaign:allocator_budget:max
            )
            or campaign:allocator_overdelivered:max > 0
              and (campaign:allocator_period_spent:max or campaign:allocator_spent:max)
                > (campaign:allocator_period_budget:max or campaign:allocator_budget:max)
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

      - alert: AllocatorStopUnconfirmed
        expr: max by (job, campaign) (last_over_time(allocator_stop_unconfirmed_seconds[2m])) > 60
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: >-
            Campaign {{ $labels.campaign }} may still be spending after a stop, and must be stopped
            by hand.
          runbook_url: '{{ or $externalLabels.allocator_docs "docs" }}/alerts.md#allocatorstopunconfirmed'

      - alert: AllocatorCampaignHalted
        expr: max by (job, campaign) (last_over_time(allocator_campaign_halted[2m])) == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: A fault has paused campaign {{ $labels.campaign }}.
          runbook_url: '{{ or $externalLabels.allocator_docs "docs" }}/alerts.md#allocatorcampaignhalted'

      - alert: AllocatorTrackingSuspect
        expr: |
          max by (job, campaign) (last_over_time(allocator_tracking_suspect[2m])) == 1
          and campaign:allocator_running:bool == 1
        for: 15m
        labels: { severity: critical }
        annotations:
          summary: The conversions of {{ $labels.campaign }} have stopped, or come in a flood.
          runbook_url: '{{ or $externalLabels.allocator_docs "docs" }}/alerts.md#allocatortrackingsuspect'

      # Money goes out up to a day ahead and is reported up to a day late, hence two days of slack.
      # A target or a CPA or ROAS limit is meant to leave money unspent.
      - alert: AllocatorUnderpacing
        expr: |
          (
            max by (job, campaign) (last_over_time(allocator_period_projected[2m]))
              < 0.9 * campaign:allocator_period_budget:max
            or
            campaign:allocator_period_planned:max - campaign:allocator_period_spent:max
              > 0.1 * campaign:allocator_period_budget:max + 2 * campaign:allocator_daily_budget:max
              and campaign:allocator_should_spend:bool == 1
          )
          and max by (job, campaign) (last_over_time(allocator_period_budget_is_goal[2m])) == 1
          and campaign:allocator_running:bool == 1
        for: 6h
        labels: { severity: warning }
        annotations:
          summary: Campaign {{ $labels.campaign }} is behind its plan, and may leave budget unspent.
          runbook_url: '{{ or $externalLabels.allocator_docs "docs" }}/alerts.md#allocatorunderpacing'

      - alert: AllocatorOverpacing
        expr: |
          campaign:allocator_period_spent:max - campaign:allocator_period_planned:max
            > 0.1 * campaign:allocator_period_budget:max + 2 * campaign:allocator_daily_budget:max
          and campaign:allocator_running:bool == 1
          unless max by (job, campaign) (last_over_time(allocator_campaign_info{mode="preview"}[2m]))
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: >-
            Campaign {{ $labels.campaign }} has spent {{ printf "%.2f" $value }} more than its plan
            to date.
          runbook_url: '{{ or $externalLabels.allocator_docs "docs" }}/alerts.md#allocatoroverpacing'

      - alert: AllocatorApprovalWaiting
        expr: max by (job, campaign) (last_over_time(allocator_plan_awaiting_approval[2m])) == 1
        for: 12h
        labels: { severity: warning }
        annotations:
          summary: The day's changes to {{ $labels.campaign }} still wait for approval.
          runbook_url: '{{ or $externalLabels.allocator_docs "docs" }}/alerts.md#allocatorapprovalwaiting'

      # A period's first few conversions say little, so this waits for a quarter of its budget.
      - alert: AllocatorLimitMissed
        expr: |
          (
            max by (job, campaign) (last_over_time(allocator_period_cpa[2m]))
              > 1.2 * max by (job, campaign) (last_over_time(allocator_max_cpa[2m]))
            or
            max by (job, campaign) (last_over_time(allocator_period_roas[2m]))
              < 0.8 * max by (job, campaign) (last_over_time(allocator_min_roas[2m]))
          )
          and campaign:allocator_period_spent:max > 0.25 * campaign:allocator_period_budget:max
          and campaign:allocator_running:bool == 1
        for: 6h
        labels: { severity: warning }
        annotations:
          summary: >-
            Campaign {{ $labels.campaign }} is well past its CPA limit or under its ROAS floor.
          runbook_url: '{{ or $externalLabels.allocator_docs "docs" }}/alerts.md#allocatorlimitmissed'

      - alert: AllocatorValueMissing
        expr: |
          campaign:allocator_conversions:max - campaign:allocator_conversions:max offset 1d >= 10
          and campaign:allocator_value:max > 0
          and campaign:allocator_value:max == campaign:allocator_value:max offset 1d
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: The last day's conversions of {{ $labels.campaign }} came with no value.
          runbook_url: '{{ or $externalLabels.allocator_docs "docs" }}/alerts.md#allocatorvaluemissing'

      # What has been left out stays so, and the alert ends a day after it last grew.
      - alert: AllocatorValueUnconverted
        expr: |
          max by (job, campaign, currency) (last_over_time(allocator_unconverted_value[2m])) > 0
          unless max by (job, campaign, currency) (last_over_time(allocator_unconverted_value[2m]))
            <= max by (job, campaign, currency) (last_over_time(allocator_unconverted_value[1d] offset 1d))
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: >-
            Sales of {{ $labels.campaign }} in {{ $labels.currency }} are left out of its value, for
            want of an exchange rate.
          runbook_url: '{{ or $externalLabels.allocator_docs "docs" }}/alerts.md#allocatorvalueunconverted'
