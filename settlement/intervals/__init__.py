"""Facts become each RTD interval's metrics: output, PLU, NCE, PCE, performance index and EOP."""
