"""Reads {kind, secret, requests}, and prints whether the provider's own SDK accepts each request."""

import base64
import ipaddress
import json
import sys
from pathlib import Path
from types import SimpleNamespace


def paddle(secret, headers, body):
    from paddle_billing.Notifications import Secret, Verifier

    request = SimpleNamespace(
        headers={"Paddle-Signature": headers.get("paddle-signature")},
        body=body.encode(),
    )
    return Verifier(maximum_variance=300).verify(request, Secret(secret))


def polar(secret, headers, body):
    from polar.webhooks import validate_event

    return bool(validate_event(body, headers, secret, frozenset({"order.paid"}), dict))


def paypal(webhook_id, headers, body):
    """The SDK's own `verify` downloads PayPal's certificate, so only its signed message is used."""
    from cryptography import x509
    from cryptography.exceptions import InvalidSignature
    from cryptography.hazmat.primitives.asymmetric.padding import PKCS1v15
    from cryptography.hazmat.primitives.hashes import SHA256
    from paypalrestsdk.notifications import WebhookEvent

    if headers.get("paypal-auth-algo") != "SHA256withRSA":
        return False
    sent = (headers["paypal-transmission-id"], headers["paypal-transmission-time"])
    message = WebhookEvent._get_expected_sig(*sent, webhook_id, body)
    pem = (
        Path(__file__).parent.parent / "it/providers/kinds/paypal_certificate.pem"
    ).read_bytes()
    key = x509.load_pem_x509_certificate(pem).public_key()
    try:
        key.verify(
            base64.b64decode(headers["paypal-transmission-sig"]),
            message.encode(),
            PKCS1v15(),
            SHA256(),
        )
    except InvalidSignature:
        return False
    return True


def yookassa_senders():
    """The addresses at each edge of each range, inside and out."""
    from yookassa.domain.common.security_helper import SecurityHelper

    networks = map(ipaddress.ip_network, SecurityHelper.YOOKASSA_NETWORKS)
    edges = [
        str(edge)
        for net in networks
        for edge in (net[0] - 1, net[0], net[-1], net[-1] + 1)
    ]
    return {edge: SecurityHelper().is_ip_trusted(edge) for edge in edges}


def accepts(check, secret, request):
    from polar.webhooks import PolarWebhookVerificationError

    try:
        return check(secret, request["headers"], request["body"])
    except PolarWebhookVerificationError:
        return False


def main():
    given = json.load(sys.stdin)
    if given["kind"] == "yookassa":
        return yookassa_senders()
    check = {"paddle": paddle, "paypal": paypal, "polar": polar}[given["kind"]]
    return [accepts(check, given["secret"], request) for request in given["requests"]]


json.dump(main(), sys.stdout)
