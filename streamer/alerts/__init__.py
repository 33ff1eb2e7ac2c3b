"""Events on their way to people: through Apprise, and to Home Assistant over MQTT."""
