field-eqgpt/measured-law@1
D(sensor_reading,measurement_time) = D(D(C0(sensor_position_1)*sensor_reading,sensor_position_1),sensor_position_1)
