"""What the sensors add to a state: noise, offsets, gains, gaps and spikes."""
