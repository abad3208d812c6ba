"""A bidder for the http channel. It reads BIDDER_SECRET and SHOP_SECRET from the environment."""

import argparse
import hmac
import json
import os
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

from market import Market, signature, tell_of_sale

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--port", type=int, default=9000)
parser.add_argument("--shop", default="http://127.0.0.1:8080/v1/webhooks/shop")
arguments = parser.parse_args()
bidder_secret, shop_secret = os.environ["BIDDER_SECRET"], os.environ["SHOP_SECRET"]
market = Market()


def is_authentic(headers, body):
    timestamp = headers.get("webhook-timestamp", "")
    if not timestamp.isdecimal() or abs(time.time() - int(timestamp)) > 300:
        return False
    expected = signature(bidder_secret, headers.get("webhook-id"), timestamp, body).encode()
    given = headers.get("webhook-signature", "").encode().split()
    return any(hmac.compare_digest(expected, each) for each in given)


class Bidder(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("content-length", 0)))
        if not is_authentic(self.headers, body):
            self.send_error(401)
            return
        spent_total, sales = market.take(json.loads(body))
        for sale in sales:
            tell_of_sale(arguments.shop, shop_secret, sale)
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps({"spent_total": spent_total}).encode())

    def log_request(self, *_):
        """The market prints its books instead."""


HTTPServer(("127.0.0.1", arguments.port), Bidder).serve_forever()
