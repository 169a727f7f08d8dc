"""The mathematics that finds awards and offers: arrays and frozen dataclasses in, frozen results out."""
