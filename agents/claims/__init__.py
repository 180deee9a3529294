"""Safety without a coordinator: each robot claims where it may be, and witnesses remember. No I/O and no clock."""
