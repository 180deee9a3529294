"""The local QP and its back ends."""
