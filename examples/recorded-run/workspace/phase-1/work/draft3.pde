field-eqgpt/measured-law@1
D(sensor_reading,measurement_time) = C0(sensor_position_1)
