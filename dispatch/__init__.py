"""RTC, RTD and RTD-CAM (MST 4.4): facts in, base points and prices out. No I/O."""
