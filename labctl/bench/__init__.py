"""What an analyser, a positioner and a switch are; links, the clock, safe motion and the station."""
