"""The power converters: references of their controllers, and the circuits that those steer."""
