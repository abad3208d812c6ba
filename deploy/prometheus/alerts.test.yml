# promtool test rules alerts.test.yml
# A sample is a minute. Campaigns, channels and sources are named after what happens to them.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: down is when no replica answers, and a restart is not
    interval: 1m
    input_series:
      - { series: 'up{job="allocator",instance="a"}', values: 1x4 0 0 1x12 0x30 }
      - { series: 'up{job="allocator",instance="b"}', values: 1x4 0 0 1x32 0x10 }
      - { series: 'up{job="node",instance="c"}', values: 0x50 }
    alert_rule_test:
      - { alertname: AllocatorDown, eval_time: 6m }
      - { alertname: AllocatorReplicaDown, eval_time: 25m }
      - { alertname: AllocatorDown, eval_time: 35m }
      - alertname: AllocatorReplicaDown
        eval_time: 35m
        exp_alerts:
          - exp_labels: { job: allocator, instance: a, severity: warning }
            exp_annotations:
              summary: Replica a does not answer.
              runbook_url: docs/alerts.md#allocatorreplicadown
      - { alertname: AllocatorReplicaDown, eval_time: 45m }
      - alertname: AllocatorDown
        eval_time: 45m
        exp_alerts:
          - exp_labels: { job: allocator, severity: critical }
            exp_annotations:
              summary: No daemon answers, so nothing is authorized and webhooks are refused.
              runbook_url: docs/alerts.md#allocatordown

  - name: a daemon that is not even scraped is down, and links start at the base that is set
    external_labels: { allocator_docs: "https://example.org/manual" }
    interval: 1m
    input_series:
      - { series: 'up{job="node",instance="c"}', values: 1x5 }
    alert_rule_test:
      - alertname: AllocatorDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: No daemon answers, so nothing is authorized and webhooks are refused.
              runbook_url: https://example.org/manual/alerts.md#allocatordown

  - name: a lasting fault of the ledger or of a task
    interval: 1m
    input_series:
      - { series: 'allocator_healthy{instance="hiccup"}', values: 1x10 }
      - { series: 'allocator_ledger_writable{instance="hiccup"}', values: 1x3 0 0 1x4 }
      - { series: 'allocator_healthy{instance="full-disk"}', values: 1x10 }
      - { series: 'allocator_ledger_writable{instance="full-disk"}', values: 1x3 0x6 }
      - { series: 'allocator_healthy{instance="dead-task"}', values: 1x3 0x6 }
      - { series: 'allocator_ledger_writable{instance="dead-task"}', values: 1x10 }
    alert_rule_test:
      - { alertname: AllocatorCannotSpend, eval_time: 5m }
      - alertname: AllocatorCannotSpend
        eval_time: 6m
        exp_alerts:
          - exp_labels: { instance: full-disk, severity: critical }
            exp_annotations:
              summary: full-disk cannot write its ledger, or one of its tasks has died.
              runbook_url: docs/alerts.md#allocatorcannotspend
          - exp_labels: { instance: dead-task, severity: critical }
            exp_annotations:
              summary: dead-task cannot write its ledger, or one of its tasks has died.
              runbook_url: docs/alerts.md#allocatorcannotspend

  - name: a channel fails for ten minutes, on whichever replica
    interval: 1m
    input_series:
      - { series: 'allocator_channel_errors_total{channel="dead"}', values: 0x5 3+3x30 }
      - { series: 'allocator_channel_latency_seconds_count{channel="dead"}', values: 0+3x36 }
      - { series: 'allocator_channel_errors_total{channel="flaky"}', values: 0+10x36 }
      - { series: 'allocator_channel_latency_seconds_count{channel="flaky"}', values: 0+60x36 }
      - { series: 'allocator_channel_errors_total{channel="rarely-called"}', values: 0x5 2x30 }
      - { series: 'allocator_channel_latency_seconds_count{channel="rarely-called"}', values: 0x5 3x30 }
      - { series: 'allocator_channel_set_aside_options{channel="recovers"}', values: 0x5 2x5 0x24 }
      - { series: 'allocator_channel_set_aside_options{channel="moves",instance="a"}', values: 0x5 1x6 0x23 }
      - { series: 'allocator_channel_set_aside_options{channel="moves",instance="b"}', values: 0x13 1x22 }
    alert_rule_test:
      - { alertname: AllocatorChannelFailing, eval_time: 15m }
      - alertname: AllocatorChannelFailing
        eval_time: 20m
        exp_alerts:
          - exp_labels: { channel: dead, severity: critical }
            exp_annotations:
              summary: Channel dead keeps failing.
              runbook_url: docs/alerts.md#allocatorchannelfailing
          - exp_labels: { channel: moves, severity: critical }
            exp_annotations:
              summary: Channel moves keeps failing.
              runbook_url: docs/alerts.md#allocatorchannelfailing

  - name: signatures fail, as against a stray request or a trickle beside real sales
    interval: 1m
    input_series:
      - { series: 'allocator_webhook_refusals_total{source="rotated",reason="signature"}', values: 0x30 10+10x30 }
      - { series: 'allocator_conversion_messages_total{source="rotated"}', values: 0+10x30 300x30 }
      - { series: 'allocator_webhook_refusals_total{source="small-shop",reason="signature"}', values: 0x30 1 2 3x28 }
      - { series: 'allocator_conversion_messages_total{source="small-shop"}', values: 0x60 }
      - { series: 'allocator_webhook_refusals_total{source="stray",reason="signature"}', values: 0x30 2x30 }
      - { series: 'allocator_conversion_messages_total{source="stray"}', values: 0x60 }
      - { series: 'allocator_webhook_refusals_total{source="busy",reason="signature"}', values: 0+1x60 }
      - { series: 'allocator_webhook_refusals_total{source="busy",reason="malformed"}', values: 0+10x60 }
      - { series: 'allocator_conversion_messages_total{source="busy"}', values: 0+10x60 }
    alert_rule_test:
      - { alertname: AllocatorSignaturesFailing, eval_time: 30m }
      - alertname: AllocatorSignaturesFailing
        eval_time: 45m
        exp_alerts:
          - exp_labels: { source: rotated, severity: critical }
            exp_annotations:
              summary: Webhooks to rotated are refused for their signatures.
              runbook_url: docs/alerts.md#allocatorsignaturesfailing
          - exp_labels: { source: small-shop, severity: critical }
            exp_annotations:
              summary: Webhooks to small-shop are refused for their signatures.
              runbook_url: docs/alerts.md#allocatorsignaturesfailing

  - name: a stall is found after an hour, though the campaign moves meanwhile
    interval: 1m
    input_series:
      - { series: 'allocator_campaign_state{campaign="stuck",state="running",instance="a"}', values: 1x50 stale }
      - { series: 'allocator_campaign_blocked{campaign="stuck",by="limit",instance="a"}', values: 0x50 stale }
      - { series: 'allocator_tick_interval_seconds{campaign="stuck",instance="a"}', values: 1x50 stale }
      - { series: 'allocator_last_increment_timestamp_seconds{campaign="stuck",instance="a"}', values: 0x50 stale }
      - { series: 'allocator_campaign_state{campaign="stuck",state="running",instance="b"}', values: _x52 1x30 }
      - { series: 'allocator_campaign_blocked{campaign="stuck",by="limit",instance="b"}', values: _x52 0x30 }
      - { series: 'allocator_tick_interval_seconds{campaign="stuck",instance="b"}', values: _x52 1x30 }
      - { series: 'allocator_last_increment_timestamp_seconds{campaign="stuck",instance="b"}', values: _x52 0x20 4380x9 }
    alert_rule_test:
      - { alertname: AllocatorCampaignStalled, eval_time: 55m }
      - alertname: AllocatorCampaignStalled
        eval_time: 62m
        exp_alerts:
          - exp_labels: { campaign: stuck, severity: warning }
            exp_annotations:
              summary: Campaign stuck should be spending, and is not.
              runbook_url: docs/alerts.md#allocatorcampaignstalled
      - { alertname: AllocatorCampaignStalled, eval_time: 75m }

  - name: standing still for a reason is no stall
    interval: 1m
    input_series:
      # Paused, waiting, done, out of budget and exhausted all have running at 0.
      - { series: 'allocator_campaign_state{campaign="not-running",state="running"}', values: 0x360 }
      - { series: 'allocator_campaign_blocked{campaign="not-running",by="limit"}', values: 0x360 }
      - { series: 'allocator_campaign_state{campaign="daily-cap",state="running"}', values: 1x360 }
      - { series: 'allocator_campaign_blocked{campaign="daily-cap",by="limit"}', values: 1x360 }
      - { series: 'allocator_campaign_state{campaign="slow-tick",state="running"}', values: 1x360 }
      - { series: 'allocator_campaign_blocked{campaign="slow-tick",by="limit"}', values: 0x360 }
      - { series: 'allocator_tick_interval_seconds{campaign="slow-tick"}', values: 14400x360 }
      - { series: 'allocator_last_increment_timestamp_seconds{campaign="slow-tick"}', values: 0x239 14400x120 }
      - { series: 'allocator_campaign_state{campaign="cap-lifts-between-ticks",state="running"}', values: 1x360 }
      - { series: 'allocator_campaign_blocked{campaign="cap-lifts-between-ticks",by="limit"}', values: 1x240 0x119 }
      - { series: 'allocator_tick_interval_seconds{campaign="cap-lifts-between-ticks"}', values: 3600x360 }
      - { series: 'allocator_last_increment_timestamp_seconds{campaign="cap-lifts-between-ticks"}', values: 0x299 18000x60 }
      - { series: 'allocator_campaign_state{campaign="slow-channel",state="running"}', values: 1x360 }
      - { series: 'allocator_campaign_blocked{campaign="slow-channel",by="limit"}', values: 0x360 }
      - { series: 'allocator_tick_interval_seconds{campaign="slow-channel"}', values: 1x360 }
      - { series: 'allocator_last_increment_timestamp_seconds{campaign="slow-channel"}', values: 0x360 }
      - { series: 'allocator_spent{campaign="slow-channel"}', values: 0+0.01x360 }
    promql_expr_test:
      - expr: count_over_time(ALERTS{alertname="AllocatorCampaignStalled",alertstate="firing"}[6h])
        eval_time: 6h

  - name: a webhook breaks, the campaign moves, and the webhook is mended
    interval: 1m
    input_series:
      - { series: 'allocator_campaign_state{campaign="spring",state="running"}', values: 1x80 }
      - { series: 'allocator_campaign_blocked{campaign="spring",by="limit"}', values: 0x80 }
      - { series: 'allocator_budget{campaign="spring"}', values: 100000x80 }
      - { series: 'allocator_target{campaign="spring"}', values: 500x80 }
      - { series: 'allocator_spent_matured{campaign="spring",instance="a"}', values: 0+10x50 stale }
      - { series: 'allocator_conversions{campaign="spring",instance="a"}', values: 0+1x20 20x29 stale }
      - { series: 'allocator_spent_matured{campaign="spring",instance="b"}', values: _x52 520+10x28 }
      - { series: 'allocator_conversions{campaign="spring",instance="b"}', values: _x52 20x17 21+1x10 }
    alert_rule_test:
      - { alertname: AllocatorSpendWithoutConversions, eval_time: 50m }
      - alertname: AllocatorSpendWithoutConversions
        eval_time: 60m
        exp_alerts:
          - exp_labels: { campaign: spring, severity: critical }
            exp_annotations:
              summary: Campaign spring has spent 400.00 since its last conversion.
              runbook_url: docs/alerts.md#allocatorspendwithoutconversions
      - { alertname: AllocatorSpendWithoutConversions, eval_time: 71m }

  - name: a webhook that never worked, as against dear conversions and campaigns at rest
    interval: 1m
    input_series:
      - { series: 'allocator_campaign_state{campaign="never",state="running"}', values: 1x240 }
      - { series: 'allocator_campaign_blocked{campaign="never",by="limit"}', values: 0x240 }
      - { series: 'allocator_budget{campaign="never"}', values: 5000x240 }
      - { series: 'allocator_target{campaign="never"}', values: 500x240 }
      - { series: 'allocator_spent_matured{campaign="never"}', values: 0+1x240 }
      - { series: 'allocator_conversions{campaign="never"}', values: 0x240 }
      - { series: 'allocator_campaign_state{campaign="small",state="running"}', values: 1x240 }
      - { series: 'allocator_campaign_blocked{campaign="small",by="limit"}', values: 0x240 }
      - { series: 'allocator_budget{campaign="small"}', values: 400x240 }
      - { series: 'allocator_target{campaign="small"}', values: 10x240 }
      - { series: 'allocator_spent_matured{campaign="small"}', values: 0+1x240 }
      - { series: 'allocator_conversions{campaign="small"}', values: 0x240 }
      - { series: 'allocator_campaign_state{campaign="dear",state="running"}', values: 1x240 }
      - { series: 'allocator_campaign_blocked{campaign="dear",by="limit"}', values: 0x240 }
      - { series: 'allocator_budget{campaign="dear"}', values: 5000x240 }
      - { series: 'allocator_target{campaign="dear"}', values: 500x240 }
      - { series: 'allocator_spent_matured{campaign="dear"}', values: 1000+2x240 }
      - { series: 'allocator_conversions{campaign="dear"}', values: 10x240 }
      - { series: 'allocator_campaign_state{campaign="paused",state="running"}', values: 1x20 0x219 }
      - { series: 'allocator_campaign_blocked{campaign="paused",by="limit"}', values: 0x240 }
      - { series: 'allocator_budget{campaign="paused"}', values: 400x240 }
      - { series: 'allocator_spent_matured{campaign="paused"}', values: 0+15x20 300x219 }
      - { series: 'allocator_conversions{campaign="paused"}', values: 0x240 }
      - { series: 'allocator_campaign_state{campaign="daily-cap",state="running"}', values: 1x240 }
      - { series: 'allocator_campaign_blocked{campaign="daily-cap",by="limit"}', values: 0x20 1x219 }
      - { series: 'allocator_budget{campaign="daily-cap"}', values: 400x240 }
      - { series: 'allocator_spent_matured{campaign="daily-cap"}', values: 0+15x20 300x219 }
      - { series: 'allocator_conversions{campaign="daily-cap"}', values: 0x240 }
    alert_rule_test:
      - { alertname: AllocatorSpendWithoutConversions, eval_time: 200m }
      - alertname: AllocatorSpendWithoutConversions
        eval_time: 240m
        exp_alerts:
          - exp_labels: { campaign: never, severity: critical }
            exp_annotations:
              summary: Campaign never has spent 240.00 since its last conversion.
              runbook_url: docs/alerts.md#allocatorspendwithoutconversions
          - exp_labels: { campaign: small, severity: critical }
            exp_annotations:
              summary: Campaign small has spent 240.00 since its last conversion.
              runbook_url: docs/alerts.md#allocatorspendwithoutconversions

  - name: overdelivery that is large or breaks the budget, until it is old news
    interval: 1m
    input_series:
      - { series: 'allocator_budget{campaign="large"}', values: 1000x420 }
      - { series: 'allocator_overdelivered{campaign="large",instance="a"}', values: 0x9 50x390 stale }
      - { series: 'allocator_overdelivered{campaign="large",instance="b"}', values: _x402 50x18 }
      - { series: 'allocator_budget{campaign="past-budget"}', values: 1000x420 }
      - { series: 'allocator_spent{campaign="past-budget"}', values: 990x9 1001x410 }
      - { series: 'allocator_overdelivered{campaign="past-budget"}', values: 0x9 1x410 }
      - { series: 'allocator_budget{campaign="slight"}', values: 1000x420 }
      - { series: 'allocator_spent{campaign="slight"}', values: 500x420 }
      - { series: 'allocator_overdelivered{campaign="slight"}', values: 0x9 9x410 }
    alert_rule_test:
      - { alertname: AllocatorOverdelivery, eval_time: 9m }
      - alertname: AllocatorOverdelivery
        eval_time: 20m
        exp_alerts:
          - exp_labels: { campaign: large, severity: critical }
            exp_annotations:
              summary: Campaign large has spent 50.00 more than was authorized.
              runbook_url: docs/alerts.md#allocatoroverdelivery
          - exp_labels: { campaign: past-budget, severity: critical }
            exp_annotations:
              summary: Campaign past-budget has spent 1.00 more than was authorized.
              runbook_url: docs/alerts.md#allocatoroverdelivery
      - { alertname: AllocatorOverdelivery, eval_time: 410m }

  - name: the forecast stays short for half an hour, across a move
    interval: 1m
    input_series:
      - { series: 'allocator_campaign_state{campaign="short",state="running"}', values: 1x40 }
      - { series: 'allocator_campaign_blocked{campaign="short",by="limit"}', values: 0x40 }
      - { series: 'allocator_forecast_budget_short{campaign="short",instance="a"}', values: 1x20 stale }
      - { series: 'allocator_forecast_budget_short{campaign="short",instance="b"}', values: _x22 1x18 }
      - { series: 'allocator_campaign_state{campaign="wavers",state="running"}', values: 1x40 }
      - { series: 'allocator_campaign_blocked{campaign="wavers",by="limit"}', values: 0x40 }
      - { series: 'allocator_forecast_budget_short{campaign="wavers"}', values: 1x15 0x4 1x19 }
      - { series: 'allocator_campaign_state{campaign="paused",state="running"}', values: 0x40 }
      - { series: 'allocator_campaign_blocked{campaign="paused",by="limit"}', values: 0x40 }
      - { series: 'allocator_forecast_budget_short{campaign="paused"}', values: 1x40 }
    alert_rule_test:
      - { alertname: AllocatorBudgetRunningOut, eval_time: 25m }
      - alertname: AllocatorBudgetRunningOut
        eval_time: 35m
        exp_alerts:
          - exp_labels: { campaign: short, severity: warning }
            exp_annotations:
              summary: Campaign short is forecast to run out of budget short of its target.
              runbook_url: docs/alerts.md#allocatorbudgetrunningout

  - name: a stop that is confirmed in a moment, one that never is, and a fault
    interval: 1m
    input_series:
      - { series: 'allocator_stop_unconfirmed_seconds{campaign="prompt"}', values: 0 20 0x8 }
      - { series: 'allocator_stop_unconfirmed_seconds{campaign="lost"}', values: 0+60x10 }
      - { series: 'allocator_campaign_halted{campaign="faulty"}', values: 0x4 1x5 }
      - { series: 'allocator_campaign_halted{campaign="prompt"}', values: 0x10 }
    alert_rule_test:
      - { alertname: AllocatorStopUnconfirmed, eval_time: 1m }
      - alertname: AllocatorStopUnconfirmed
        eval_time: 4m
        exp_alerts:
          - exp_labels: { campaign: lost, severity: critical }
            exp_annotations:
              summary: Campaign lost may still be spending after a stop, and must be stopped by hand.
              runbook_url: docs/alerts.md#allocatorstopunconfirmed
      - { alertname: AllocatorCampaignHalted, eval_time: 4m }
      - alertname: AllocatorCampaignHalted
        eval_time: 7m
        exp_alerts:
          - exp_labels: { campaign: faulty, severity: critical }
            exp_annotations:
              summary: A fault has paused campaign faulty.
              runbook_url: docs/alerts.md#allocatorcampaignhalted

  - name: a source stays disconnected, another reconnects, and a file is not reloaded
    interval: 1m
    input_series:
      - { series: 'allocator_adapter_fault{kind="source",name="broker"}', values: 0x4 1x70 }
      - { series: 'allocator_adapter_fault{kind="channel",name="blip"}', values: 0x4 1 1 0x68 }
      - { series: 'allocator_config_differs{instance="a"}', values: 0x4 1x70 }
    alert_rule_test:
      - { alertname: AllocatorAdapterFault, eval_time: 8m }
      - alertname: AllocatorAdapterFault
        eval_time: 12m
        exp_alerts:
          - exp_labels: { kind: source, name: broker, severity: critical }
            exp_annotations:
              summary: The source broker is disconnected, has lost messages, or has failed.
              runbook_url: docs/alerts.md#allocatoradapterfault
      - { alertname: AllocatorConfigNotApplied, eval_time: 30m }
      - alertname: AllocatorConfigNotApplied
        eval_time: 70m
        exp_alerts:
          - exp_labels: { instance: a, severity: warning }
            exp_annotations:
              summary: The config file of a differs from what is running.
              runbook_url: docs/alerts.md#allocatorconfignotapplied

  - name: tracking matters while a campaign runs
    interval: 1m
    input_series:
      - { series: 'allocator_campaign_state{campaign="dead",state="running"}', values: 1x30 }
      - { series: 'allocator_campaign_blocked{campaign="dead",by="limit"}', values: 0x30 }
      - { series: 'allocator_tracking_suspect{campaign="dead"}', values: 0x9 1x20 }
      - { series: 'allocator_campaign_state{campaign="paused",state="running"}', values: 0x30 }
      - { series: 'allocator_campaign_blocked{campaign="paused",by="limit"}', values: 0x30 }
      - { series: 'allocator_tracking_suspect{campaign="paused"}', values: 1x30 }
    alert_rule_test:
      - { alertname: AllocatorTrackingSuspect, eval_time: 20m }
      - alertname: AllocatorTrackingSuspect
        eval_time: 28m
        exp_alerts:
          - exp_labels: { campaign: dead, severity: critical }
            exp_annotations:
              summary: The conversions of dead have stopped, or come in a flood.
              runbook_url: docs/alerts.md#allocatortrackingsuspect

  - name: a calendar raises none of the alerts that were made for one budget and a steady tick
    interval: 1m
    input_series:
      # In its third month, on a day when the platform spends twice the daily budget.
      - { series: 'allocator_campaign_state{campaign="renewed",state="running"}', values: 1x180 }
      - { series: 'allocator_campaign_blocked{campaign="renewed",by="limit"}', values: 0x180 }
      - { series: 'allocator_budget{campaign="renewed"}', values: 3000x180 }
      - { series: 'allocator_spent{campaign="renewed"}', values: 7000+1x180 }
      - { series: 'allocator_period_budget{campaign="renewed"}', values: 3000x180 }
      - { series: 'allocator_period_spent{campaign="renewed"}', values: 1000+1x180 }
      - { series: 'allocator_daily_budget{campaign="renewed"}', values: 100x180 }
      - { series: 'allocator_overdelivered{campaign="renewed"}', values: 0+0.5x180 }
      # Half a week's budget has gone since the last of its few conversions.
      - { series: 'allocator_campaign_state{campaign="sparse",state="running"}', values: 1x180 }
      - { series: 'allocator_campaign_blocked{campaign="sparse",by="limit"}', values: 0x180 }
      - { series: 'allocator_budget{campaign="sparse"}', values: 300x180 }
      - { series: 'allocator_period_budget{campaign="sparse"}', values: 300x180 }
      - { series: 'allocator_conversions{campaign="sparse"}', values: 12x180 }
      - { series: 'allocator_spent{campaign="sparse"}', values: 1200+1x180 }
      - { series: 'allocator_spent_matured{campaign="sparse"}', values: 1200+1x180 }
      - { series: 'allocator_campaign_state{campaign="tick-a-day",state="running"}', values: 1x180 }
      - { series: 'allocator_campaign_blocked{campaign="tick-a-day",by="limit"}', values: 0x180 }
      - { series: 'allocator_tick_interval_seconds{campaign="tick-a-day"}', values: 86400x180 }
      - { series: 'allocator_last_increment_timestamp_seconds{campaign="tick-a-day"}', values: 0x180 }
      - { series: 'allocator_spent{campaign="tick-a-day"}', values: 100x180 }
      - { series: 'allocator_campaign_state{campaign="day-off",state="running"}', values: 1x180 }
      - { series: 'allocator_campaign_blocked{campaign="day-off",by="limit"}', values: 1x180 }
      - { series: 'allocator_tick_interval_seconds{campaign="day-off"}', values: 900x180 }
      - { series: 'allocator_last_increment_timestamp_seconds{campaign="day-off"}', values: -90000x180 }
      - { series: 'allocator_campaign_state{campaign="scheduled",state="running"}', values: 0x180 }
      - { series: 'allocator_campaign_blocked{campaign="scheduled",by="limit"}', values: 0x180 }
      - { series: 'allocator_tick_interval_seconds{campaign="scheduled"}', values: 900x180 }
    promql_expr_test:
      - expr: count_over_time(ALERTS{alertname!="AllocatorDown",alertstate="firing"}[3h])
        eval_time: 3h
