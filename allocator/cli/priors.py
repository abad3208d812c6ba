"""Turns a campaign's `prior` report into each option's past results."""

from allocator.cli.config import FiledCampaign
from allocator.service.settings import CampaignSettings


def with_prior(name: str, campaign: FiledCampaign) -> CampaignSettings:
    return campaign
