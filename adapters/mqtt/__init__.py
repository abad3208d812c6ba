"""A channel and a source over MQTT 5, each with a persistent session of its own."""

from adapters.mqtt.channel import MqttChannel
from adapters.mqtt.source import MqttSource

__all__ = ["MqttChannel", "MqttSource"]
