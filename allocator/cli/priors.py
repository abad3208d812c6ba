"""Turns a campaign's `prior` report into each option's past results."""

from allocator.cli.config_file import FiledCampaign
from allocator.core.errors import InputError
from allocator.core.money import ONE
from allocator.fields import within
from allocator.service.config.priors import daily_prior
from allocator.service.config.settings import CampaignSettings, PriorSettings, SeededSettings


def with_prior(name: str, campaign: FiledCampaign) -> CampaignSettings:
    if campaign.prior is None:
        return campaign
    from adapters.reports import read_history
    from allocator.lab.plan import recent_results
    from allocator.prediction import report_days

    try:
        history = read_history(campaign.prior)
        if campaign.has_calendar:
            past = {option: daily_prior(days) for option, days in report_days(history).items()}
        else:
            past = {
                option: PriorSettings.model_construct(
                    spend=each.spend, conversions=each.conversions / ONE
                )
                for option, each in recent_results(history.periods).items()
            }
    except InputError as error:
        raise within(InputError(str(error)), "campaigns", name, "prior") from None
    given = campaign.model_fields_set - {"prior"}
    own = {key: getattr(campaign, key) for key in given}
    return SeededSettings.model_construct(given, **own, past=past, past_unit=history.unit)
