"""LBMPs and ancillary prices: NYISO's daily files, its custom reports, and gridstatus's frames."""
