# promtool test rules pacing.test.yml
# The alerts that take hours to fire. A sample is 20 minutes.
rule_files: [alerts.yml]
evaluation_interval: 20m

tests:
  - name: behind and ahead of the plan, as against late reports, days off and limits
    interval: 20m
    input_series:
      - { series: 'allocator_campaign_state{campaign="capped",state="running"}', values: 1x21 }
      - { series: 'allocator_campaign_blocked{campaign="capped",by="limit"}', values: 0x21 }
      - { series: 'allocator_period_budget{campaign="capped"}', values: 3000x21 }
      - { series: 'allocator_period_planned{campaign="capped"}', values: 1500x21 }
      - { series: 'allocator_period_spent{campaign="capped"}', values: 900x21 }
      - { series: 'allocator_daily_budget{campaign="capped"}', values: 60x21 }
      - { series: 'allocator_period_projected{campaign="capped"}', values: 1800x21 }
      - { series: 'allocator_period_budget_is_goal{campaign="capped"}', values: 1x21 }
      - { series: 'allocator_campaign_state{campaign="silent",state="running"}', values: 1x21 }
      - { series: 'allocator_campaign_blocked{campaign="silent",by="limit"}', values: 0x21 }
      - { series: 'allocator_period_budget{campaign="silent"}', values: 3000x21 }
      - { series: 'allocator_period_planned{campaign="silent"}', values: 1500x21 }
      - { series: 'allocator_period_spent{campaign="silent"}', values: 700x21 }
      - { series: 'allocator_daily_budget{campaign="silent"}', values: 150x21 }
      - { series: 'allocator_period_projected{campaign="silent"}', values: 3000x21 }
      - { series: 'allocator_period_budget_is_goal{campaign="silent"}', values: 1x21 }
      - { series: 'allocator_campaign_state{campaign="late-reports",state="running"}', values: 1x21 }
      - { series: 'allocator_campaign_blocked{campaign="late-reports",by="limit"}', values: 0x21 }
      - { series: 'allocator_period_budget{campaign="late-reports"}', values: 700x21 }
      - { series: 'allocator_period_planned{campaign="late-reports"}', values: 400x21 }
      - { series: 'allocator_period_spent{campaign="late-reports"}', values: 210x21 }
      - { series: 'allocator_daily_budget{campaign="late-reports"}', values: 100x21 }
      - { series: 'allocator_period_projected{campaign="late-reports"}', values: 700x21 }
      - { series: 'allocator_period_budget_is_goal{campaign="late-reports"}', values: 1x21 }
      - { series: 'allocator_campaign_state{campaign="day-off",state="running"}', values: 1x21 }
      - { series: 'allocator_campaign_blocked{campaign="day-off",by="limit"}', values: 1x21 }
      - { series: 'allocator_period_budget{campaign="day-off"}', values: 500x21 }
      - { series: 'allocator_period_planned{campaign="day-off"}', values: 500x21 }
      - { series: 'allocator_period_spent{campaign="day-off"}', values: 400x21 }
      - { series: 'allocator_daily_budget{campaign="day-off"}', values: 0x21 }
      - { series: 'allocator_period_projected{campaign="day-off"}', values: 500x21 }
      - { series: 'allocator_period_budget_is_goal{campaign="day-off"}', values: 1x21 }
      - { series: 'allocator_campaign_state{campaign="cpa-limit",state="running"}', values: 1x21 }
      - { series: 'allocator_campaign_blocked{campaign="cpa-limit",by="limit"}', values: 0x21 }
      - { series: 'allocator_period_budget{campaign="cpa-limit"}', values: 3000x21 }
      - { series: 'allocator_period_planned{campaign="cpa-limit"}', values: 1500x21 }
      - { series: 'allocator_period_spent{campaign="cpa-limit"}', values: 700x21 }
      - { series: 'allocator_daily_budget{campaign="cpa-limit"}', values: 50x21 }
      - { series: 'allocator_period_projected{campaign="cpa-limit"}', values: 1400x21 }
      - { series: 'allocator_period_budget_is_goal{campaign="cpa-limit"}', values: 0x21 }
      - { series: 'allocator_campaign_state{campaign="scheduled",state="running"}', values: 0x21 }
      - { series: 'allocator_campaign_blocked{campaign="scheduled",by="limit"}', values: 0x21 }
      - { series: 'allocator_period_budget{campaign="scheduled"}', values: 3000x21 }
      - { series: 'allocator_period_planned{campaign="scheduled"}', values: 0x21 }
      - { series: 'allocator_period_spent{campaign="scheduled"}', values: 0x21 }
      - { series: 'allocator_daily_budget{campaign="scheduled"}', values: 0x21 }
      - { series: 'allocator_period_projected{campaign="scheduled"}', values: 0x21 }
      - { series: 'allocator_period_budget_is_goal{campaign="scheduled"}', values: 1x21 }
      - { series: 'allocator_campaign_state{campaign="tick-a-day",state="running"}', values: 1x21 }
      - { series: 'allocator_campaign_blocked{campaign="tick-a-day",by="limit"}', values: 0x21 }
      - { series: 'allocator_period_budget{campaign="tick-a-day"}', values: 700x21 }
      - { series: 'allocator_period_planned{campaign="tick-a-day"}', values: 1x21 }
      - { series: 'allocator_period_spent{campaign="tick-a-day"}', values: 100x21 }
      - { series: 'allocator_daily_budget{campaign="tick-a-day"}', values: 100x21 }
      - { series: 'allocator_period_projected{campaign="tick-a-day"}', values: 700x21 }
      - { series: 'allocator_period_budget_is_goal{campaign="tick-a-day"}', values: 1x21 }
      - { series: 'allocator_campaign_state{campaign="racing",state="running"}', values: 1x21 }
      - { series: 'allocator_campaign_blocked{campaign="racing",by="limit"}', values: 0x21 }
      - { series: 'allocator_period_budget{campaign="racing"}', values: 3000x21 }
      - { series: 'allocator_period_planned{campaign="racing"}', values: 1500x21 }
      - { series: 'allocator_period_spent{campaign="racing"}', values: 2400x21 }
      - { series: 'allocator_daily_budget{campaign="racing"}', values: 40x21 }
      - { series: 'allocator_period_projected{campaign="racing"}', values: 3000x21 }
      - { series: 'allocator_period_budget_is_goal{campaign="racing"}', values: 1x21 }
      - { series: 'allocator_campaign_state{campaign="shadow",state="running"}', values: 1x21 }
      - { series: 'allocator_campaign_blocked{campaign="shadow",by="limit"}', values: 1x21 }
      - { series: 'allocator_period_budget{campaign="shadow"}', values: 3000x21 }
      - { series: 'allocator_period_planned{campaign="shadow"}', values: 1500x21 }
      - { series: 'allocator_period_spent{campaign="shadow"}', values: 2400x21 }
      - { series: 'allocator_daily_budget{campaign="shadow"}', values: 40x21 }
      - { series: 'allocator_period_projected{campaign="shadow"}', values: 4800x21 }
      - { series: 'allocator_period_budget_is_goal{campaign="shadow"}', values: 0x21 }
      - { series: 'allocator_campaign_info{campaign="shadow",mode="preview"}', values: 1x21 }
    alert_rule_test:
      - { alertname: AllocatorUnderpacing, eval_time: 5h }
      - alertname: AllocatorUnderpacing
        eval_time: 7h
        exp_alerts:
          - exp_labels: { campaign: capped, severity: warning }
            exp_annotations:
              summary: Campaign capped is behind its plan, and may leave budget unspent.
              runbook_url: docs/alerts.md#allocatorunderpacing
          - exp_labels: { campaign: silent, severity: warning }
            exp_annotations:
              summary: Campaign silent is behind its plan, and may leave budget unspent.
              runbook_url: docs/alerts.md#allocatorunderpacing
      - { alertname: AllocatorOverpacing, eval_time: 40m }
      - alertname: AllocatorOverpacing
        eval_time: 2h
        exp_alerts:
          - exp_labels: { campaign: racing, severity: warning }
            exp_annotations:
              summary: Campaign racing has spent 900.00 more than its plan to date.
              runbook_url: docs/alerts.md#allocatoroverpacing

  - name: a CPA or a ROAS well past its limit, as against one near it or a young period
    interval: 20m
    input_series:
      - { series: 'allocator_campaign_state{campaign="dear",state="running"}', values: 1x21 }
      - { series: 'allocator_campaign_blocked{campaign="dear",by="limit"}', values: 0x21 }
      - { series: 'allocator_period_budget{campaign="dear"}', values: 3000x21 }
      - { series: 'allocator_period_spent{campaign="dear"}', values: 1000x21 }
      - { series: 'allocator_max_cpa{campaign="dear"}', values: 10x21 }
      - { series: 'allocator_period_cpa{campaign="dear"}', values: 14x21 }
      - { series: 'allocator_campaign_state{campaign="near",state="running"}', values: 1x21 }
      - { series: 'allocator_campaign_blocked{campaign="near",by="limit"}', values: 0x21 }
      - { series: 'allocator_period_budget{campaign="near"}', values: 3000x21 }
      - { series: 'allocator_period_spent{campaign="near"}', values: 1000x21 }
      - { series: 'allocator_max_cpa{campaign="near"}', values: 10x21 }
      - { series: 'allocator_period_cpa{campaign="near"}', values: 10.5x21 }
      - { series: 'allocator_campaign_state{campaign="young",state="running"}', values: 1x21 }
      - { series: 'allocator_campaign_blocked{campaign="young",by="limit"}', values: 0x21 }
      - { series: 'allocator_period_budget{campaign="young"}', values: 3000x21 }
      - { series: 'allocator_period_spent{campaign="young"}', values: 200x21 }
      - { series: 'allocator_max_cpa{campaign="young"}', values: 10x21 }
      - { series: 'allocator_period_cpa{campaign="young"}', values: 40x21 }
      - { series: 'allocator_campaign_state{campaign="poor",state="running"}', values: 1x21 }
      - { series: 'allocator_campaign_blocked{campaign="poor",by="limit"}', values: 0x21 }
      - { series: 'allocator_period_budget{campaign="poor"}', values: 3000x21 }
      - { series: 'allocator_period_spent{campaign="poor"}', values: 1000x21 }
      - { series: 'allocator_min_roas{campaign="poor"}', values: 3x21 }
      - { series: 'allocator_period_roas{campaign="poor"}', values: 2x21 }
      - { series: 'allocator_campaign_state{campaign="rich",state="running"}', values: 1x21 }
      - { series: 'allocator_campaign_blocked{campaign="rich",by="limit"}', values: 0x21 }
      - { series: 'allocator_period_budget{campaign="rich"}', values: 3000x21 }
      - { series: 'allocator_period_spent{campaign="rich"}', values: 1000x21 }
      - { series: 'allocator_min_roas{campaign="rich"}', values: 3x21 }
      - { series: 'allocator_period_roas{campaign="rich"}', values: 2.9x21 }
    alert_rule_test:
      - { alertname: AllocatorLimitMissed, eval_time: 5h }
      - alertname: AllocatorLimitMissed
        eval_time: 7h
        exp_alerts:
          - exp_labels: { campaign: dear, severity: warning }
            exp_annotations:
              summary: Campaign dear is well past its CPA limit or under its ROAS floor.
              runbook_url: docs/alerts.md#allocatorlimitmissed
          - exp_labels: { campaign: poor, severity: warning }
            exp_annotations:
              summary: Campaign poor is well past its CPA limit or under its ROAS floor.
              runbook_url: docs/alerts.md#allocatorlimitmissed

  - name: changes wait half a day, value stops coming, and a currency has no rate
    interval: 20m
    input_series:
      - { series: 'allocator_plan_awaiting_approval{campaign="forgotten"}', values: 1x40 0x40 }
      - { series: 'allocator_plan_awaiting_approval{campaign="approved"}', values: 1x27 0x53 }
      - { series: 'allocator_conversions{campaign="broken"}', values: 50+0.4x80 }
      - { series: 'allocator_value{campaign="broken"}', values: 900x80 }
      - { series: 'allocator_conversions{campaign="leads"}', values: 50+0.4x80 }
      - { series: 'allocator_value{campaign="leads"}', values: 0x80 }
      - { series: 'allocator_conversions{campaign="shop"}', values: 50+0.4x80 }
      - { series: 'allocator_value{campaign="shop"}', values: 900+1x80 }
      - { series: 'allocator_unconverted_value{campaign="shop",currency="EUR"}', values: _x3 80x77 }
    alert_rule_test:
      - { alertname: AllocatorApprovalWaiting, eval_time: 11h }
      - alertname: AllocatorApprovalWaiting
        eval_time: 13h
        exp_alerts:
          - exp_labels: { campaign: forgotten, severity: warning }
            exp_annotations:
              summary: The day's changes to forgotten still wait for approval.
              runbook_url: docs/alerts.md#allocatorapprovalwaiting
      - { alertname: AllocatorValueMissing, eval_time: 23h }
      - alertname: AllocatorValueMissing
        eval_time: 26h
        exp_alerts:
          - exp_labels: { campaign: broken, severity: warning }
            exp_annotations:
              summary: The last day's conversions of broken came with no value.
              runbook_url: docs/alerts.md#allocatorvaluemissing
      - alertname: AllocatorValueUnconverted
        eval_time: 2h
        exp_alerts:
          - exp_labels: { campaign: shop, currency: EUR, severity: warning }
            exp_annotations:
              summary: Sales of shop in EUR are left out of its value, for want of an exchange rate.
              runbook_url: docs/alerts.md#allocatorvalueunconverted
      - { alertname: AllocatorValueUnconverted, eval_time: 26h }
