"""What both example bidders share: pretend audiences to spend on, and a pretend shop."""

import base64
import hmac
import json
import sys
import time
import urllib.request
import uuid
from decimal import Decimal
from http.client import HTTPException


class Audience:
    """Each conversion costs `rise` more than the last. A real bidder keeps this on disk."""

    def __init__(self, rise):
        self.rise = rise
        self.spent = Decimal(0)
        self.next_at = rise
        self.conversions = 0
        self.latest = (0, False)

    def is_current(self, message_id):
        """False for a message that a later one overtook: …-7, then …-7-stop, then …-9."""
        number = message_id.removesuffix("-stop").rpartition("-")[2]
        # …-0-stop is an emergency stop, sent with no ledger to number it. It follows them all.
        place = (int(number) or self.latest[0], message_id.endswith("-stop"))
        self.latest = max(self.latest, place)
        return place == self.latest

    def spend_up_to(self, total):
        """Going by the total, not the amount, makes a repeated or late message harmless."""
        self.spent = max(self.spent, total)
        while self.spent >= self.next_at:
            self.conversions += 1
            self.next_at += self.rise * (self.conversions + 1)
            yield f"order-{uuid.uuid4().hex}"


class Market:
    def __init__(self):
        self.audiences = {}

    def take(self, message):
        """Act on an increment or a stop. Returns the option's total and its new conversions."""
        campaign, option = message["campaign"], message["option"]
        rise = Decimal("0.05") * len(option)  # here, a longer name is a dearer audience
        audience = self.audiences.setdefault((campaign, option), Audience(rise))
        orders = []
        # This bidder spends at once, so a stop finds nothing left to hold back.
        if audience.is_current(message["id"]) and message["type"] == "increment":
            orders = list(audience.spend_up_to(Decimal(message["authorized_total"])))
        books = {"campaign": campaign, "option": option, "spent": str(audience.spent)}
        print(json.dumps({**books, "conversions": audience.conversions}), flush=True)
        sales = [{"id": order, "campaign": campaign, "option": option} for order in orders]
        return str(audience.spent), sales


def signature(secret, delivery, timestamp, body):
    """Standard Webhooks. Its libraries do this for you in most languages."""
    key = base64.b64decode(secret.removeprefix("whsec_"))
    digest = hmac.digest(key, f"{delivery}.{timestamp}.".encode() + body, "sha256")
    return "v1," + base64.b64encode(digest).decode()


def tell_of_sale(url, secret, sale):
    """Post a conversion as a shop would: signed, and again until it is acknowledged."""
    body = json.dumps({"type": "order.paid", "data": sale}).encode()
    while True:
        timestamp = str(int(time.time()))
        headers = {
            "content-type": "application/json",
            "webhook-id": sale["id"],
            "webhook-timestamp": timestamp,
            "webhook-signature": signature(secret, sale["id"], timestamp, body),
        }
        try:
            urllib.request.urlopen(urllib.request.Request(url, body, headers), timeout=10).close()
            return
        except (OSError, HTTPException) as error:
            print(f"the shop's webhook failed: {error}", file=sys.stderr)
            time.sleep(0.5)
