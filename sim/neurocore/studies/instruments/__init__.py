"""The plans, signals and measurements that several topics share."""
