field-eqgpt/measured-law@1
D(sensor_reading,measurement_time) = D(C0(sensor_position_1)*D(sensor_reading,sensor_position_1),sensor_position_1)+D(D(C1(sensor_position_1)*sensor_reading,sensor_position_1),sensor_position_1)
