"""Turns a campaign's `prior` report into each option's past results."""

from allocator.cli.config_file import FiledCampaign
from allocator.core.errors import InputError
from allocator.core.money import ONE
from allocator.fields import within
from allocator.service.settings import CampaignSettings, PriorSettings, SeededSettings


def with_prior(name: str, campaign: FiledCampaign) -> CampaignSettings:
    if campaign.prior is None:
        return campaign
    from adapters.reports import read_history
    from allocator.lab.plan import recent_results

    try:
        history = read_history(campaign.prior)
        results = recent_results(history.periods)
    except InputError as error:
        raise within(InputError(str(error)), "campaigns", name, "prior") from None
    past = {
        option: PriorSettings.model_construct(spend=each.spend, conversions=each.conversions / ONE)
        for option, each in results.items()
    }
    given = campaign.model_fields_set - {"prior"}
    own = {key: getattr(campaign, key) for key in given}
    return SeededSettings.model_construct(given, **own, past=past, past_unit=history.unit)
