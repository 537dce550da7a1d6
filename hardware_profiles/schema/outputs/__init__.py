"""What is done with the results: shots, alarms, the recording and MQTT."""
