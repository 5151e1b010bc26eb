"""Drawing tools that the charts of every kind share."""
