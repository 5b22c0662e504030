<?xml version="1.0"?>
<!-- The simulated arm: a shoulder and an elbow that swing level. As usual, its masses are only roughly right, and it
     says nothing of the motors' inertia or of friction. -->
<robot name="level_arm">
  <link name="base"/>
  <joint name="shoulder" type="revolute">
    <parent link="base"/>
    <child link="upper_arm"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.6" upper="2.6" effort="20" velocity="3"/>
  </joint>
  <link name="upper_arm">
    <inertial>
      <origin xyz="0.2 0 0"/>
      <mass value="3.0"/>
      <inertia ixx="0.004" iyy="0.05" izz="0.05" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="elbow" type="revolute">
    <parent link="upper_arm"/>
    <child link="forearm"/>
    <origin xyz="0.4 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.6" upper="2.6" effort="8" velocity="3"/>
  </joint>
  <link name="forearm">
    <inertial>
      <origin xyz="0.16 0 0"/>
      <mass value="1.1"/>
      <inertia ixx="0.001" iyy="0.02" izz="0.02" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="flange" type="fixed">
    <parent link="forearm"/>
    <child link="tool"/>
    <origin xyz="0.35 0 0"/>
  </joint>
  <link name="tool"/>
</robot>
