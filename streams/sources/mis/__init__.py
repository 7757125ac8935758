"""What a participant gets from NYISO's own systems: MIS downloads, and the metering API."""
