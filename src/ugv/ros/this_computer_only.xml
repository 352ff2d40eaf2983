<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS: take no notice of any other computer, even of one that lists this one as a peer. -->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="this_computer_only" is_default_profile="true">
    <rtps>
      <builtin>
        <discovery_config>
          <ignoreParticipantFlags>FILTER_DIFFERENT_HOST</ignoreParticipantFlags>
        </discovery_config>
      </builtin>
    </rtps>
  </participant>
</profiles>
