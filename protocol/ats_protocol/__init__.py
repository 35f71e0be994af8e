"""Version 1 of the wire protocol: messages, topics, the operating plan and the MQTT client.

docs/reference/python.md lists the public names.
"""
