"""The protocol of safety without a coordinator: claims, leases, witnesses and power cuts. No I/O and no clock."""
