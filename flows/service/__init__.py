"""Forwarders for what has moved to `privclust.service`."""
