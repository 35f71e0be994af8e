asyncapi: 3.0.0
info:
  title: ats-emulator line service
  version: '1'
  description: Generated from the models. docs/reference/protocol.md has the rules.
defaultContentType: application/json
channels:
  plan:
    address: '{prefix}/v1/{line}/plan'
    parameters:
      prefix:
        description: ats, unless the services are given another.
      line:
        description: The line's id.
    messages:
      plan:
        $ref: '#/components/messages/plan'
  status:
    address: '{prefix}/v1/{line}/status/{participant}'
    parameters:
      prefix:
        description: ats, unless the services are given another.
      line:
        description: The line's id.
      participant:
        description: The sender's name. The line service is 'line'.
    messages:
      status:
        $ref: '#/components/messages/status'
  event:
    address: '{prefix}/v1/{line}/event/{type}/{subject}'
    parameters:
      prefix:
        description: ats, unless the services are given another.
      line:
        description: The line's id.
      type:
        description: The event's type.
      subject:
        description: The train, or the block.
    messages:
      arrival:
        $ref: '#/components/messages/arrival'
      departure:
        $ref: '#/components/messages/departure'
      operator_hold:
        $ref: '#/components/messages/operator_hold'
      doors_open:
        $ref: '#/components/messages/doors_open'
      doors_closed:
        $ref: '#/components/messages/doors_closed'
      trip_cancelled:
        $ref: '#/components/messages/trip_cancelled'
      trip_added:
        $ref: '#/components/messages/trip_added'
      trip_changed:
        $ref: '#/components/messages/trip_changed'
      holding_back:
        $ref: '#/components/messages/holding_back'
      stop_skipped:
        $ref: '#/components/messages/stop_skipped'
      never_carried:
        $ref: '#/components/messages/never_carried'
      regulation:
        $ref: '#/components/messages/regulation'
      alarm:
        $ref: '#/components/messages/alarm'
      alarm_acknowledged:
        $ref: '#/components/messages/alarm_acknowledged'
      fault:
        $ref: '#/components/messages/fault'
      restriction:
        $ref: '#/components/messages/restriction'
      train_stopped:
        $ref: '#/components/messages/train_stopped'
      train_started:
        $ref: '#/components/messages/train_started'
      route:
        $ref: '#/components/messages/route'
      points:
        $ref: '#/components/messages/points'
      screen_doors:
        $ref: '#/components/messages/screen_doors'
      power:
        $ref: '#/components/messages/power'
      block_occupied:
        $ref: '#/components/messages/block_occupied'
      block_cleared:
        $ref: '#/components/messages/block_cleared'
      speed_code:
        $ref: '#/components/messages/speed_code'
      twc:
        $ref: '#/components/messages/twc'
      position:
        $ref: '#/components/messages/position'
      cab:
        $ref: '#/components/messages/cab'
  command:
    address: '{prefix}/v1/{line}/command'
    parameters:
      prefix:
        description: ats, unless the services are given another.
      line:
        description: The line's id.
    messages:
      adjust_dwell:
        $ref: '#/components/messages/adjust_dwell'
      set_running:
        $ref: '#/components/messages/set_running'
      skip_stop:
        $ref: '#/components/messages/skip_stop'
      inhibit_doors:
        $ref: '#/components/messages/inhibit_doors'
      withdraw_train:
        $ref: '#/components/messages/withdraw_train'
      acknowledge_alarm:
        $ref: '#/components/messages/acknowledge_alarm'
      add_train:
        $ref: '#/components/messages/add_train'
      block_section:
        $ref: '#/components/messages/block_section'
      emergency_stop:
        $ref: '#/components/messages/emergency_stop'
      hold:
        $ref: '#/components/messages/hold'
      lift:
        $ref: '#/components/messages/lift'
      raise_alarm:
        $ref: '#/components/messages/raise_alarm'
      release:
        $ref: '#/components/messages/release'
      restrict_speed:
        $ref: '#/components/messages/restrict_speed'
      set_headway:
        $ref: '#/components/messages/set_headway'
      set_regulation:
        $ref: '#/components/messages/set_regulation'
      assign_trip:
        $ref: '#/components/messages/assign_trip'
      cancel_route:
        $ref: '#/components/messages/cancel_route'
      cancel_trip:
        $ref: '#/components/messages/cancel_trip'
      hold_back:
        $ref: '#/components/messages/hold_back'
      lock_points:
        $ref: '#/components/messages/lock_points'
      pass_stop_code:
        $ref: '#/components/messages/pass_stop_code'
      reroute:
        $ref: '#/components/messages/reroute'
      restore_timetable:
        $ref: '#/components/messages/restore_timetable'
      set_route:
        $ref: '#/components/messages/set_route'
      short_turn:
        $ref: '#/components/messages/short_turn'
      single_line_working:
        $ref: '#/components/messages/single_line_working'
      clear_fault:
        $ref: '#/components/messages/clear_fault'
      drive:
        $ref: '#/components/messages/drive'
      hand_back:
        $ref: '#/components/messages/hand_back'
      inject_fault:
        $ref: '#/components/messages/inject_fault'
      send_telegram:
        $ref: '#/components/messages/send_telegram'
      set_power:
        $ref: '#/components/messages/set_power'
      set_screen_doors:
        $ref: '#/components/messages/set_screen_doors'
      take_over:
        $ref: '#/components/messages/take_over'
      pause:
        $ref: '#/components/messages/pause'
      resume:
        $ref: '#/components/messages/resume'
      step_clock:
        $ref: '#/components/messages/step_clock'
      set_speed:
        $ref: '#/components/messages/set_speed'
      reset:
        $ref: '#/components/messages/reset'
      request_snapshot:
        $ref: '#/components/messages/request_snapshot'
      request_plan:
        $ref: '#/components/messages/request_plan'
  role_command:
    address: '{prefix}/v1/{line}/command/{role}'
    parameters:
      prefix:
        description: ats, unless the services are given another.
      line:
        description: The line's id.
      role:
        description: regulator, operator, device or rig. Each may send only its own commands.
    messages:
      adjust_dwell:
        $ref: '#/components/messages/adjust_dwell'
      set_running:
        $ref: '#/components/messages/set_running'
      skip_stop:
        $ref: '#/components/messages/skip_stop'
      inhibit_doors:
        $ref: '#/components/messages/inhibit_doors'
      withdraw_train:
        $ref: '#/components/messages/withdraw_train'
      acknowledge_alarm:
        $ref: '#/components/messages/acknowledge_alarm'
      add_train:
        $ref: '#/components/messages/add_train'
      block_section:
        $ref: '#/components/messages/block_section'
      emergency_stop:
        $ref: '#/components/messages/emergency_stop'
      hold:
        $ref: '#/components/messages/hold'
      lift:
        $ref: '#/components/messages/lift'
      raise_alarm:
        $ref: '#/components/messages/raise_alarm'
      release:
        $ref: '#/components/messages/release'
      restrict_speed:
        $ref: '#/components/messages/restrict_speed'
      set_headway:
        $ref: '#/components/messages/set_headway'
      set_regulation:
        $ref: '#/components/messages/set_regulation'
      assign_trip:
        $ref: '#/components/messages/assign_trip'
      cancel_route:
        $ref: '#/components/messages/cancel_route'
      cancel_trip:
        $ref: '#/components/messages/cancel_trip'
      hold_back:
        $ref: '#/components/messages/hold_back'
      lock_points:
        $ref: '#/components/messages/lock_points'
      pass_stop_code:
        $ref: '#/components/messages/pass_stop_code'
      reroute:
        $ref: '#/components/messages/reroute'
      restore_timetable:
        $ref: '#/components/messages/restore_timetable'
      set_route:
        $ref: '#/components/messages/set_route'
      short_turn:
        $ref: '#/components/messages/short_turn'
      single_line_working:
        $ref: '#/components/messages/single_line_working'
      clear_fault:
        $ref: '#/components/messages/clear_fault'
      drive:
        $ref: '#/components/messages/drive'
      hand_back:
        $ref: '#/components/messages/hand_back'
      inject_fault:
        $ref: '#/components/messages/inject_fault'
      send_telegram:
        $ref: '#/components/messages/send_telegram'
      set_power:
        $ref: '#/components/messages/set_power'
      set_screen_doors:
        $ref: '#/components/messages/set_screen_doors'
      take_over:
        $ref: '#/components/messages/take_over'
      pause:
        $ref: '#/components/messages/pause'
      resume:
        $ref: '#/components/messages/resume'
      step_clock:
        $ref: '#/components/messages/step_clock'
      set_speed:
        $ref: '#/components/messages/set_speed'
      reset:
        $ref: '#/components/messages/reset'
      request_snapshot:
        $ref: '#/components/messages/request_snapshot'
      request_plan:
        $ref: '#/components/messages/request_plan'
  part:
    address: '{prefix}/v1/{line}/{whole}/{index}'
    parameters:
      prefix:
        description: ats, unless the services are given another.
      line:
        description: The line's id.
      whole:
        description: plan or state, when too large for the broker. Other parts take their own topic.
      index:
        description: From 1, since the first part takes the topic of the whole.
    messages:
      part:
        $ref: '#/components/messages/part'
  prediction:
    address: '{prefix}/v1/{line}/prediction/{platform}'
    parameters:
      prefix:
        description: ats, unless the services are given another.
      line:
        description: The line's id.
      platform:
        description: The platform's id in the plan.
    messages:
      prediction:
        $ref: '#/components/messages/prediction'
  reply:
    address: '{prefix}/v1/{line}/reply'
    parameters:
      prefix:
        description: ats, unless the services are given another.
      line:
        description: The line's id.
    messages:
      reply:
        $ref: '#/components/messages/reply'
  snapshot:
    address: '{prefix}/v1/{line}/snapshot'
    parameters:
      prefix:
        description: ats, unless the services are given another.
      line:
        description: The line's id.
    messages:
      snapshot:
        $ref: '#/components/messages/snapshot'
  state:
    address: '{prefix}/v1/{line}/state'
    parameters:
      prefix:
        description: ats, unless the services are given another.
      line:
        description: The line's id.
    messages:
      state:
        $ref: '#/components/messages/state'
  step:
    address: '{prefix}/v1/{line}/step'
    parameters:
      prefix:
        description: ats, unless the services are given another.
      line:
        description: The line's id.
    messages:
      step:
        $ref: '#/components/messages/step'
  ack:
    address: '{prefix}/v1/{line}/ack/{participant}'
    parameters:
      prefix:
        description: ats, unless the services are given another.
      line:
        description: The line's id.
      participant:
        description: The sender's name. The line service is 'line'.
    messages:
      ack:
        $ref: '#/components/messages/ack'
  history:
    address: '{prefix}/v1/{line}/history/{participant}'
    parameters:
      prefix:
        description: ats, unless the services are given another.
      line:
        description: The line's id.
      participant:
        description: The sender's name. The line service is 'line'.
    messages:
      history:
        $ref: '#/components/messages/history'
  advice:
    address: '{prefix}/v1/{line}/advice/{participant}'
    parameters:
      prefix:
        description: ats, unless the services are given another.
      line:
        description: The line's id.
      participant:
        description: The sender's name. The line service is 'line'.
    messages:
      advice:
        $ref: '#/components/messages/advice'
operations:
  send_plan:
    action: send
    channel:
      $ref: '#/channels/plan'
    bindings:
      mqtt:
        qos: 1
        retain: true
  send_status:
    action: send
    channel:
      $ref: '#/channels/status'
    bindings:
      mqtt:
        qos: 1
        retain: true
  receive_status:
    action: receive
    channel:
      $ref: '#/channels/status'
    bindings:
      mqtt:
        qos: 1
        retain: true
  send_event:
    action: send
    channel:
      $ref: '#/channels/event'
    bindings:
      mqtt:
        qos: 1
        retain: false
  receive_command:
    action: receive
    channel:
      $ref: '#/channels/command'
    bindings:
      mqtt:
        qos: 1
        retain: false
  receive_role_command:
    action: receive
    channel:
      $ref: '#/channels/role_command'
    bindings:
      mqtt:
        qos: 1
        retain: false
  send_part:
    action: send
    channel:
      $ref: '#/channels/part'
    bindings:
      mqtt:
        qos: 1
        retain: true
  send_prediction:
    action: send
    channel:
      $ref: '#/channels/prediction'
    bindings:
      mqtt:
        qos: 1
        retain: true
  send_reply:
    action: send
    channel:
      $ref: '#/channels/reply'
    bindings:
      mqtt:
        qos: 1
        retain: false
  send_snapshot:
    action: send
    channel:
      $ref: '#/channels/snapshot'
    bindings:
      mqtt:
        qos: 1
        retain: false
  send_state:
    action: send
    channel:
      $ref: '#/channels/state'
    bindings:
      mqtt:
        qos: 1
        retain: true
  send_step:
    action: send
    channel:
      $ref: '#/channels/step'
    bindings:
      mqtt:
        qos: 1
        retain: false
  receive_ack:
    action: receive
    channel:
      $ref: '#/channels/ack'
    bindings:
      mqtt:
        qos: 1
        retain: false
  send_history:
    action: send
    channel:
      $ref: '#/channels/history'
    bindings:
      mqtt:
        qos: 1
        retain: false
components:
  messages:
    plan:
      name: plan
      summary: The line, its timetable and its limits.
      payload:
        $ref: '#/components/schemas/Plan'
      examples:
      - payload:
          type: plan
          run_id: 5f2c9a7be410
          line: line9
          name: Seoul Line 9
          stations:
          - id: '901'
            name: Gaehwa
            position_m: 0.0
          - id: '902'
            name: Gimpo Airport
            position_m: 3600.0
          platforms:
          - id: 901-eastbound
            station: '901'
            direction: eastbound
            min_separation_ms: 50000
          - id: 902-eastbound
            station: '902'
            direction: eastbound
            min_separation_ms: 50000
          patterns:
          - id: p1
            direction: eastbound
            service_class: local
            calls:
            - station: '901'
              platform: 901-eastbound
              arrival_ms: -30000
              departure_ms: 0
            - station: '902'
              platform: 902-eastbound
              arrival_ms: 298700
              departure_ms: 328700
          trips:
          - id: 9001-1
            train: '9001'
            pattern: p1
            start_ms: 19800000
          dwell:
            min_ms: 20000
            max_ms: 900000
          regulation:
            policy: interval
            k_s: 60.0
    status:
      name: status
      summary: Online or offline. It is also the last will, and is repeated as a heartbeat.
      payload:
        $ref: '#/components/schemas/Status'
      examples:
      - payload:
          type: status
          state: online
          boot_id: b1
          run_id: 5f2c9a7be410
          event_types:
          - departure
    arrival:
      name: arrival
      summary: The wheels stop at a platform, or the train enters service there.
      payload:
        $ref: '#/components/schemas/Arrival'
      examples:
      - payload:
          type: arrival
          run_id: 5f2c9a7be410
          seq: 812
          prev_seq: 811
          time_ms: 23757600
          train: '9009'
          trip: 9009-1
          station: '909'
          stop_sequence: 9
          direction: eastbound
          planned_ms: 23487600
          stop_error_m: -0.01
    departure:
      name: departure
      summary: The wheels start. At a trip's last stop, the train is released to its depot or turnback.
      payload:
        $ref: '#/components/schemas/Departure'
      examples:
      - payload:
          type: departure
          run_id: 5f2c9a7be410
          seq: 812
          prev_seq: 811
          time_ms: 23757600
          train: '9009'
          trip: 9009-1
          station: '909'
          stop_sequence: 9
          direction: eastbound
          planned_ms: 23517600
          extra_ms: 0
    operator_hold:
      name: operator_hold
      summary: An operator's dwell adjustment has reached a berthed train. 0 gives the visit back.
      payload:
        $ref: '#/components/schemas/OperatorHold'
      examples:
      - payload:
          type: operator_hold
          run_id: 5f2c9a7be410
          seq: 812
          prev_seq: 811
          time_ms: 23757600
          train: '9009'
          trip: 9009-1
          station: '909'
          stop_sequence: 9
          direction: eastbound
          extra_ms: 60000
    doors_open:
      name: doors_open
      summary: The doors are fully open.
      payload:
        $ref: '#/components/schemas/DoorsOpen'
      examples:
      - payload:
          type: doors_open
          run_id: 5f2c9a7be410
          seq: 812
          prev_seq: 811
          time_ms: 23757600
          train: '9009'
          trip: 9009-1
          station: '909'
          stop_sequence: 9
          direction: eastbound
          side: right
    doors_closed:
      name: doors_closed
      summary: The doors are closed and locked.
      payload:
        $ref: '#/components/schemas/DoorsClosed'
      examples:
      - payload:
          type: doors_closed
          run_id: 5f2c9a7be410
          seq: 812
          prev_seq: 811
          time_ms: 23757600
          train: '9009'
          trip: 9009-1
          station: '909'
          stop_sequence: 9
          direction: eastbound
    trip_cancelled:
      name: trip_cancelled
      summary: A trip, or the rest of it, will not run.
      payload:
        $ref: '#/components/schemas/TripCancelled'
      examples:
      - payload:
          type: trip_cancelled
          run_id: 5f2c9a7be410
          seq: 812
          prev_seq: 811
          time_ms: 23757600
          train: '9009'
          trip: 9009-7
          reason: the line has closed
    trip_added:
      name: trip_added
      summary: A trip that is not in the plan will run.
      payload:
        $ref: '#/components/schemas/TripAdded'
      examples:
      - payload:
          type: trip_added
          run_id: 5f2c9a7be410
          seq: 812
          prev_seq: 811
          time_ms: 23757600
          train: '9009'
          trip: 9009-1
          pattern: p1
          start_ms: 23800000
    trip_changed:
      name: trip_changed
      summary: A trip is now this train's, and may make other calls. Those that it has made stay.
      payload:
        $ref: '#/components/schemas/TripChanged'
      examples:
      - payload:
          type: trip_changed
          run_id: 5f2c9a7be410
          seq: 812
          prev_seq: 811
          time_ms: 23757600
          train: '9009'
          trip: 9008-2
          reason: it was assigned
    holding_back:
      name: holding_back
      summary: Trains now wait at platforms for a clear run to the next, or no longer do.
      payload:
        $ref: '#/components/schemas/HoldingBack'
      examples:
      - payload:
          type: holding_back
          run_id: 5f2c9a7be410
          seq: 812
          prev_seq: 811
          time_ms: 23757600
          enabled: true
    stop_skipped:
      name: stop_skipped
      summary: The train will pass this station. It is sent as the train leaves the stop before.
      payload:
        $ref: '#/components/schemas/StopSkipped'
      examples:
      - payload:
          type: stop_skipped
          run_id: 5f2c9a7be410
          seq: 812
          prev_seq: 811
          time_ms: 23757600
          train: '9009'
          trip: 9009-1
          station: '909'
          stop_sequence: 9
          direction: eastbound
    never_carried:
      name: never_carried
      summary: The people who did not arrive. It is the last event of a run that has passengers.
      payload:
        $ref: '#/components/schemas/NeverCarried'
      examples:
      - payload:
          type: never_carried
          run_id: 5f2c9a7be410
          seq: 812
          prev_seq: 811
          time_ms: 23757600
          people: 12
          wait_ms: 5040000
          put_off: 0
          earlier_ms: 0
    regulation:
      name: regulation
      summary: An operator has turned regulation on or off.
      payload:
        $ref: '#/components/schemas/RegulationSwitched'
      examples:
      - payload:
          type: regulation
          run_id: 5f2c9a7be410
          seq: 812
          prev_seq: 811
          time_ms: 23757600
          enabled: false
    alarm:
      name: alarm
      summary: Something that a controller should know about. Its seq names it.
      payload:
        $ref: '#/components/schemas/Alarm'
      examples:
      - payload:
          type: alarm
          run_id: 5f2c9a7be410
          seq: 812
          prev_seq: 811
          time_ms: 23757600
          train: '9009'
          kind: emergency_brake
          text: the ATC tripped 9009
    alarm_acknowledged:
      name: alarm_acknowledged
      summary: A controller has seen an alarm.
      payload:
        $ref: '#/components/schemas/AlarmAcknowledged'
      examples:
      - payload:
          type: alarm_acknowledged
          run_id: 5f2c9a7be410
          seq: 812
          prev_seq: 811
          time_ms: 23757600
          alarm: 640
    fault:
      name: fault
      summary: A fault has started, or has cleared.
      payload:
        $ref: '#/components/schemas/Fault'
      examples:
      - payload:
          type: fault
          run_id: 5f2c9a7be410
          seq: 812
          prev_seq: 811
          time_ms: 23757600
          fault: f1
          kind: twc_loss
          active: true
          where: '909'
    restriction:
      name: restriction
      summary: A closure or a speed restriction has begun, binds every train, or has ended.
      payload:
        $ref: '#/components/schemas/RestrictionChanged'
      examples:
      - payload:
          type: restriction
          run_id: 5f2c9a7be410
          seq: 812
          prev_seq: 811
          time_ms: 23757600
          id: c1
          state: begun
          from_m: 9000.0
          to_m: 9800.0
          code_kmh: 0.0
    train_stopped:
      name: train_stopped
      summary: A train has come to a stand on a running line between platforms.
      payload:
        $ref: '#/components/schemas/TrainStopped'
      examples:
      - payload:
          type: train_stopped
          run_id: 5f2c9a7be410
          seq: 812
          prev_seq: 811
          time_ms: 23757600
          train: '9009'
          direction: eastbound
          position_m: 8930.2
          reason: the line ahead is closed
    train_started:
      name: train_started
      summary: A train that stood between platforms has moved off.
      payload:
        $ref: '#/components/schemas/TrainStarted'
      examples:
      - payload:
          type: train_started
          run_id: 5f2c9a7be410
          seq: 812
          prev_seq: 811
          time_ms: 23757600
          train: '9009'
          direction: eastbound
          position_m: 8930.2
    route:
      name: route
      summary: A route is set and locked, or free again.
      payload:
        $ref: '#/components/schemas/RouteChanged'
      examples:
      - payload:
          type: route
          run_id: 5f2c9a7be410
          seq: 812
          prev_seq: 811
          time_ms: 23757600
          train: '9009'
          route: R12
          state: set
    points:
      name: points
      summary: Points have begun to move, or have come to lie one way.
      payload:
        $ref: '#/components/schemas/PointsChanged'
      examples:
      - payload:
          type: points
          run_id: 5f2c9a7be410
          seq: 812
          prev_seq: 811
          time_ms: 23757600
          points: P7
          lie: reverse
    screen_doors:
      name: screen_doors
      summary: A platform's screen doors have begun to move, or have got there.
      payload:
        $ref: '#/components/schemas/ScreenDoorsMoved'
      examples:
      - payload:
          type: screen_doors
          run_id: 5f2c9a7be410
          seq: 812
          prev_seq: 811
          time_ms: 23757600
          doors: 909-eastbound
          station: '909'
          direction: eastbound
          state: open
    power:
      name: power
      summary: A section's traction power has come on or gone off.
      payload:
        $ref: '#/components/schemas/PowerChanged'
      examples:
      - payload:
          type: power
          run_id: 5f2c9a7be410
          seq: 812
          prev_seq: 811
          time_ms: 23757600
          section: 909-eastbound
          switched_on: true
          live: false
    block_occupied:
      name: block_occupied
      summary: A train's head enters a block.
      payload:
        $ref: '#/components/schemas/BlockOccupied'
      examples:
      - payload:
          type: block_occupied
          run_id: 5f2c9a7be410
          seq: 812
          prev_seq: 811
          time_ms: 23757600
          train: '9009'
          block: eastbound-058
    block_cleared:
      name: block_cleared
      summary: A train's tail leaves a block.
      payload:
        $ref: '#/components/schemas/BlockCleared'
      examples:
      - payload:
          type: block_cleared
          run_id: 5f2c9a7be410
          seq: 812
          prev_seq: 811
          time_ms: 23757600
          train: '9009'
          block: eastbound-057
    speed_code:
      name: speed_code
      summary: The ATC speed code that a train receives has changed.
      payload:
        $ref: '#/components/schemas/SpeedCode'
      examples:
      - payload:
          type: speed_code
          run_id: 5f2c9a7be410
          seq: 812
          prev_seq: 811
          time_ms: 23757600
          train: '9009'
          block: eastbound-058
          code_kmh: 60.0
    twc:
      name: twc
      summary: A train-to-wayside telegram of the door cycle.
      payload:
        $ref: '#/components/schemas/Twc'
      examples:
      - payload:
          type: twc
          run_id: 5f2c9a7be410
          seq: 812
          prev_seq: 811
          time_ms: 23757600
          train: '9009'
          trip: 9009-1
          station: '909'
          stop_sequence: 9
          direction: eastbound
          sender: train
          telegram: berthed
    position:
      name: position
      summary: Where a train is, and what holds its speed down.
      payload:
        $ref: '#/components/schemas/Position'
      examples:
      - payload:
          type: position
          run_id: 5f2c9a7be410
          seq: 812
          prev_seq: 811
          time_ms: 23757600
          train: '9009'
          direction: eastbound
          position_m: 10540.0
          speed_mps: 0.0
          code_kmh: 0.0
          constraint: berthed
    cab:
      name: cab
      summary: What the ATO sees, at every step while a device has taken it over, whatever the detail.
      payload:
        $ref: '#/components/schemas/Cab'
      examples:
      - payload:
          type: cab
          run_id: 5f2c9a7be410
          seq: 812
          prev_seq: 811
          time_ms: 23757600
          train: '9009'
          position_m: 10540.0
          speed_mps: 0.0
          code_kmh: 0.0
          constraint: berthed
          released: false
          stop_m: 0.0
          authority_m: 0.0
    adjust_dwell:
      name: adjust_dwell
      summary: Dwell longer or shorter than planned. Replaces any earlier adjustment of that visit.
      payload:
        $ref: '#/components/schemas/AdjustDwell'
      examples:
      - payload:
          type: adjust_dwell
          id: my-1
          train: '9008'
          station: '912'
          extra_ms: 180000
    set_running:
      name: set_running
      summary: 'Set how the ATO runs from that station to the next stop: in a mode, or to a run time.'
      payload:
        $ref: '#/components/schemas/SetRunning'
      examples:
      - payload:
          type: set_running
          id: my-2
          train: '9008'
          station: '912'
          mode: slow
    skip_stop:
      name: skip_stop
      summary: Pass that station. The train must not yet have left the stop before.
      payload:
        $ref: '#/components/schemas/SkipStop'
      examples:
      - payload:
          type: skip_stop
          id: c1
          train: '9009'
          station: '911'
    inhibit_doors:
      name: inhibit_doors
      summary: Stop at that station, but keep the doors shut.
      payload:
        $ref: '#/components/schemas/InhibitDoors'
      examples:
      - payload:
          type: inhibit_doors
          id: c1
          train: '9009'
          station: '911'
    withdraw_train:
      name: withdraw_train
      summary: Put everyone off and go to the depot. Trips that it would have turned onto are cancelled.
      payload:
        $ref: '#/components/schemas/WithdrawTrain'
      examples:
      - payload:
          type: withdraw_train
          id: c1
          train: '9009'
    acknowledge_alarm:
      name: acknowledge_alarm
      summary: Take an alarm off the list of those that need attention.
      payload:
        $ref: '#/components/schemas/AcknowledgeAlarm'
      examples:
      - payload:
          type: acknowledge_alarm
          id: c1
          alarm: 640
    add_train:
      name: add_train
      summary: Send a train from the depot for one trip.
      payload:
        $ref: '#/components/schemas/AddTrain'
      examples:
      - payload:
          type: add_train
          id: c1
          train: '9021'
    block_section:
      name: block_section
      summary: Let no train into a section.
      payload:
        $ref: '#/components/schemas/BlockSection'
      examples:
      - payload:
          type: block_section
          id: c1
          from_m: 9000.0
          to_m: 9800.0
          duration_ms: 600000
    emergency_stop:
      name: emergency_stop
      summary: Brake a train to a stand, or with no train all of them, until released.
      payload:
        $ref: '#/components/schemas/EmergencyStop'
      examples:
      - payload:
          type: emergency_stop
          id: c1
          train: '9009'
    hold:
      name: hold
      summary: Keep a train at its present or next platform, or any train at a platform, until released.
      payload:
        $ref: '#/components/schemas/Hold'
      examples:
      - payload:
          type: hold
          id: c1
          station: '909'
          direction: eastbound
    lift:
      name: lift
      summary: End a speed restriction or single-line working, or open a blocked section.
      payload:
        $ref: '#/components/schemas/Lift'
      examples:
      - payload:
          type: lift
          id: c2
          target: c1
    raise_alarm:
      name: raise_alarm
      summary: Put an alarm of your own on the line. The line does this for a missing regulator.
      payload:
        $ref: '#/components/schemas/RaiseAlarm'
      examples:
      - payload:
          type: raise_alarm
          id: c1
          kind: drill
          text: fire drill at 909
    release:
      name: release
      summary: End a hold or an emergency stop. With no target, end them all.
      payload:
        $ref: '#/components/schemas/Release'
      examples:
      - payload:
          type: release
          id: c1
          train: '9009'
    restrict_speed:
      name: restrict_speed
      summary: A temporary speed restriction.
      payload:
        $ref: '#/components/schemas/RestrictSpeed'
      examples:
      - payload:
          type: restrict_speed
          id: c1
          from_m: 9000.0
          to_m: 9800.0
          limit_kmh: 25.0
    set_headway:
      name: set_headway
      summary: Replace the rest of the day's trips in one direction with trains at this interval.
      payload:
        $ref: '#/components/schemas/SetHeadway'
      examples:
      - payload:
          type: set_headway
          id: c1
          headway_ms: 240000
    set_regulation:
      name: set_regulation
      summary: While regulation is off, the line takes no automatic command.
      payload:
        $ref: '#/components/schemas/SetRegulation'
      examples:
      - payload:
          type: set_regulation
          id: c1
          enabled: false
    assign_trip:
      name: assign_trip
      summary: Make a trip a train's next. The train that had it takes over this one's work.
      payload:
        $ref: '#/components/schemas/AssignTrip'
      examples:
      - payload:
          type: assign_trip
          id: c1
          train: '9009'
          trip: 9008-2
    cancel_route:
      name: cancel_route
      summary: Free a route that was set by hand; or take one out of automatic working until set_route.
      payload:
        $ref: '#/components/schemas/CancelRoute'
      examples:
      - payload:
          type: cancel_route
          id: c1
          route: R12
    cancel_trip:
      name: cancel_trip
      summary: Cancel that trip alone. One under way ends at its next stop.
      payload:
        $ref: '#/components/schemas/CancelTrip'
      examples:
      - payload:
          type: cancel_trip
          id: c1
          trip: 9009-2
    hold_back:
      name: hold_back
      summary: While it is on, a train leaves a platform only if it will reach the next without standing.
      payload:
        $ref: '#/components/schemas/HoldBack'
      examples:
      - payload:
          type: hold_back
          id: c1
          enabled: true
    lock_points:
      name: lock_points
      summary: Keep points in one lie, or let them go again.
      payload:
        $ref: '#/components/schemas/LockPoints'
      examples:
      - payload:
          type: lock_points
          id: c1
          points: P7
          lie: normal
    pass_stop_code:
      name: pass_stop_code
      summary: Send a train that stands at a failed track circuit through it, on sight at 15 km/h.
      payload:
        $ref: '#/components/schemas/PassStopCode'
      examples:
      - payload:
          type: pass_stop_code
          id: c1
          train: '9009'
    reroute:
      name: reroute
      summary: Send a train's trip to another branch, or another end.
      payload:
        $ref: '#/components/schemas/Reroute'
      examples:
      - payload:
          type: reroute
          id: c1
          train: '9009'
          to_station: '920'
    restore_timetable:
      name: restore_timetable
      summary: Go back to the timetable, from the next trips on.
      payload:
        $ref: '#/components/schemas/RestoreTimetable'
      examples:
      - payload:
          type: restore_timetable
          id: c1
    set_route:
      name: set_route
      summary: Set and lock a route for the next train that needs it. It also ends a cancel_route.
      payload:
        $ref: '#/components/schemas/SetRoute'
      examples:
      - payload:
          type: set_route
          id: c1
          route: R12
    short_turn:
      name: short_turn
      summary: End a train's trip at a station. It crosses over, and takes up a trip the other way.
      payload:
        $ref: '#/components/schemas/ShortTurn'
      examples:
      - payload:
          type: short_turn
          id: c1
          train: '9009'
          station: '912'
    single_line_working:
      name: single_line_working
      summary: Work both directions over one track, between the nearest crossovers, until lifted.
      payload:
        $ref: '#/components/schemas/SingleLineWorking'
      examples:
      - payload:
          type: single_line_working
          id: c1
          from_station: '911'
          to_station: '913'
          direction: eastbound
    clear_fault:
      name: clear_fault
      summary: End a fault.
      payload:
        $ref: '#/components/schemas/ClearFault'
      examples:
      - payload:
          type: clear_fault
          id: c1
          target: f1
    drive:
      name: drive
      summary: From a device that has a train's ATO. Each one also feeds the watchdog.
      payload:
        $ref: '#/components/schemas/Drive'
      examples:
      - payload:
          type: drive
          id: c1
          train: '9009'
          demand: 0.8
          answers: 812
    hand_back:
      name: hand_back
      summary: Give a train or a station back to the line. With no target, give back all.
      payload:
        $ref: '#/components/schemas/HandBack'
      examples:
      - payload:
          type: hand_back
          id: c1
          train: '9009'
    inject_fault:
      name: inject_fault
      summary: Start a fault on the railway or on the wire. docs/reference/commands.md has the kinds.
      payload:
        $ref: '#/components/schemas/InjectFault'
      examples:
      - payload:
          type: inject_fault
          id: f1
          kind: door_failure
          train: '9009'
    send_telegram:
      name: send_telegram
      summary: From a device that has a station's unit, to the train berthed there.
      payload:
        $ref: '#/components/schemas/SendTelegram'
      examples:
      - payload:
          type: send_telegram
          id: c1
          train: '9009'
          telegram: open_doors
    set_power:
      name: set_power
      summary: Switch a section's traction power on or off.
      payload:
        $ref: '#/components/schemas/SetPower'
      examples:
      - payload:
          type: set_power
          id: c1
          section: 909-eastbound
          'on': false
    set_screen_doors:
      name: set_screen_doors
      summary: From a device that has a platform's screen doors. They open only for a berthed train.
      payload:
        $ref: '#/components/schemas/SetScreenDoors'
      examples:
      - payload:
          type: set_screen_doors
          id: c1
          doors: 909-eastbound
          open: false
    take_over:
      name: take_over
      summary: Stand in for a train's ATO, or for the unit that works a station's doors or screen doors.
      payload:
        $ref: '#/components/schemas/TakeOver'
      examples:
      - payload:
          type: take_over
          id: c1
          train: '9009'
    pause:
      name: pause
      summary: Stop the clock. Commands are still taken.
      payload:
        $ref: '#/components/schemas/Pause'
      examples:
      - payload:
          type: pause
          id: c1
    resume:
      name: resume
      summary: Let the clock run.
      payload:
        $ref: '#/components/schemas/Resume'
      examples:
      - payload:
          type: resume
          id: c1
    step_clock:
      name: step_clock
      summary: Run flat out for a time or until an event, then pause. It is applied on getting there.
      payload:
        $ref: '#/components/schemas/StepClock'
      examples:
      - payload:
          type: step
          id: c1
          until:
            type: arrival
            train: '9009'
    set_speed:
      name: set_speed
      summary: Run at a multiple of real time.
      payload:
        $ref: '#/components/schemas/SetSpeed'
      examples:
      - payload:
          type: set_speed
          id: c1
          speed: 10.0
    reset:
      name: reset
      summary: End this run and start the scenario again, under a new run_id.
      payload:
        $ref: '#/components/schemas/Reset'
      examples:
      - payload:
          type: reset
          id: c1
    request_snapshot:
      name: request_snapshot
      summary: Have the line publish its current state.
      payload:
        $ref: '#/components/schemas/RequestSnapshot'
      examples:
      - payload:
          type: request_snapshot
          id: my-3
    request_plan:
      name: request_plan
      summary: Have the line publish its plan again, for a broker that does not deliver retained ones.
      payload:
        $ref: '#/components/schemas/RequestPlan'
      examples:
      - payload:
          type: request_plan
          id: my-4
    part:
      name: part
      summary: A piece of a message that is too large for the broker. Its `type` must come first.
      payload:
        $ref: '#/components/schemas/Part'
      examples:
      - payload:
          type: part
          digest: 44136fa355b3678a
          index: 0
          count: 1
          spread: false
          data: eJyrrgUAAXUA+Q==
    prediction:
      name: prediction
      summary: Up to three trains, soonest first.
      payload:
        $ref: '#/components/schemas/Prediction'
      examples:
      - payload:
          type: prediction
          run_id: 5f2c9a7be410
          time_ms: 23757600
          station: '909'
          direction: eastbound
          trains:
          - train: '9010'
            trip: 9010-1
            service_class: local
            destination: '925'
            planned_ms: 23787000
            arrival_ms: 23818000
            departure_ms: 23848000
            berthed: false
    reply:
      name: reply
      summary: The answer to a command, or its later outcome.
      payload:
        $ref: '#/components/schemas/Reply'
      examples:
      - payload:
          type: reply
          id: my-1
          status: accepted
          run_id: 5f2c9a7be410
          time_ms: 23757600
    snapshot:
      name: snapshot
      summary: The state after the event numbered seq.
      payload:
        $ref: '#/components/schemas/Snapshot'
      examples:
      - payload:
          type: snapshot
          run_id: 5f2c9a7be410
          seq: 4
          time_ms: 19900000
          trains:
          - train: '9001'
            trip: 9001-1
            direction: eastbound
            station: '902'
            stop_sequence: 2
            berthed: false
            door_state: running
            position_m: 1210.5
            speed_mps: 12.5
            code_kmh: 80.0
            constraint: schedule
            departures_ms:
            - 19800000
            shift_ms: 0
          waiting_trips: []
          adjustments:
          - trip: 9001-1
            stop_sequence: 2
            extra_ms: 45000
    state:
      name: state
      summary: A snapshot that nobody asked for. Its type keeps it from being taken for an answer.
      payload:
        $ref: '#/components/schemas/RetainedState'
      examples:
      - payload:
          type: state
          run_id: 5f2c9a7be410
          seq: 4
          time_ms: 19900000
          trains:
          - train: '9001'
            trip: 9001-1
            direction: eastbound
            station: '902'
            stop_sequence: 2
            berthed: false
            door_state: running
            position_m: 1210.5
            speed_mps: 12.5
            code_kmh: 80.0
            constraint: schedule
            departures_ms:
            - 19800000
            shift_ms: 0
          waiting_trips: []
          adjustments:
          - trip: 9001-1
            stop_sequence: 2
            extra_ms: 45000
    step:
      name: step
      summary: The events of one instant that the participants asked for.
      payload:
        $ref: '#/components/schemas/Step'
      examples:
      - payload:
          type: step
          run_id: 5f2c9a7be410
          step: 407
          time_ms: 23757600
          events:
          - type: departure
            run_id: 5f2c9a7be410
            seq: 812
            prev_seq: 811
            time_ms: 23757600
            train: '9009'
            trip: 9009-1
            station: '909'
            stop_sequence: 9
            direction: eastbound
            planned_ms: 23517600
            extra_ms: 0
    ack:
      name: ack
      summary: A participant's answer to a step.
      payload:
        $ref: '#/components/schemas/Ack'
      examples:
      - payload:
          type: ack
          run_id: 5f2c9a7be410
          step: 407
          commands:
          - type: adjust_dwell
            id: my-1
            train: '9008'
            station: '912'
            extra_ms: 180000
    history:
      name: history
      summary: 'What a participant needs to carry on exactly: its last memory, and every step since.'
      payload:
        $ref: '#/components/schemas/History'
      examples:
      - payload:
          type: history
          run_id: 5f2c9a7be410
          steps:
          - type: step
            run_id: 5f2c9a7be410
            step: 0
            time_ms: 0
            events: []
    advice:
      name: advice
      summary: Commands that were not sent. Each may be published on the command topic as it stands.
      payload:
        $ref: '#/components/schemas/Advice'
      examples:
      - payload:
          type: advice
          run_id: 5f2c9a7be410
          time_ms: 23757600
          commands:
          - type: adjust_dwell
            id: my-1
            train: '9008'
            station: '912'
            extra_ms: 180000
  schemas:
    Ack:
      description: A participant's answer to a step.
      properties:
        type:
          const: ack
          default: ack
          type: string
        run_id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        step:
          minimum: 0
          type: integer
        commands:
          default: []
          items:
            oneOf:
            - $ref: '#/components/schemas/AdjustDwell'
            - $ref: '#/components/schemas/SetRunning'
            - $ref: '#/components/schemas/SkipStop'
            - $ref: '#/components/schemas/InhibitDoors'
            - $ref: '#/components/schemas/WithdrawTrain'
            - $ref: '#/components/schemas/AcknowledgeAlarm'
            - $ref: '#/components/schemas/AddTrain'
            - $ref: '#/components/schemas/BlockSection'
            - $ref: '#/components/schemas/EmergencyStop'
            - $ref: '#/components/schemas/Hold'
            - $ref: '#/components/schemas/Lift'
            - $ref: '#/components/schemas/RaiseAlarm'
            - $ref: '#/components/schemas/Release'
            - $ref: '#/components/schemas/RestrictSpeed'
            - $ref: '#/components/schemas/SetHeadway'
            - $ref: '#/components/schemas/SetRegulation'
            - $ref: '#/components/schemas/AssignTrip'
            - $ref: '#/components/schemas/CancelRoute'
            - $ref: '#/components/schemas/CancelTrip'
            - $ref: '#/components/schemas/HoldBack'
            - $ref: '#/components/schemas/LockPoints'
            - $ref: '#/components/schemas/PassStopCode'
            - $ref: '#/components/schemas/Reroute'
            - $ref: '#/components/schemas/RestoreTimetable'
            - $ref: '#/components/schemas/SetRoute'
            - $ref: '#/components/schemas/ShortTurn'
            - $ref: '#/components/schemas/SingleLineWorking'
            - $ref: '#/components/schemas/ClearFault'
            - $ref: '#/components/schemas/Drive'
            - $ref: '#/components/schemas/HandBack'
            - $ref: '#/components/schemas/InjectFault'
            - $ref: '#/components/schemas/SendTelegram'
            - $ref: '#/components/schemas/SetPower'
            - $ref: '#/components/schemas/SetScreenDoors'
            - $ref: '#/components/schemas/TakeOver'
            - $ref: '#/components/schemas/Pause'
            - $ref: '#/components/schemas/Resume'
            - $ref: '#/components/schemas/StepClock'
            - $ref: '#/components/schemas/SetSpeed'
            - $ref: '#/components/schemas/Reset'
            - $ref: '#/components/schemas/RequestSnapshot'
            - $ref: '#/components/schemas/RequestPlan'
          maxItems: 1000
          type: array
        wake_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: Send a step at this time even if nothing happens.
        memory:
          anyOf:
          - type: string
          - type: 'null'
          default: null
          description: Its own state after this step, in any form, for the line to keep.
        lost:
          anyOf:
          - type: boolean
          - type: 'null'
          default: null
          description: It cannot answer, and asks for its history.
        quiet:
          anyOf:
          - $ref: '#/components/schemas/Quiet'
          - type: 'null'
          default: null
          description: 'Absent: wait for it at the next step.'
      required:
      - type
      - run_id
      - step
      title: Ack
      type: object
    AcknowledgeAlarm:
      description: Take an alarm off the list of those that need attention.
      properties:
        type:
          const: acknowledge_alarm
          default: acknowledge_alarm
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
        alarm:
          anyOf:
          - type: integer
          - type: 'null'
          default: null
          description: 'The alarm''s seq. Absent: all.'
      required:
      - type
      - id
      title: AcknowledgeAlarm
      type: object
    AddTrain:
      description: Send a train from the depot for one trip.
      properties:
        type:
          const: add_train
          default: add_train
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
        direction:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: 'Absent: that of the first trip.'
        service_class:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: 'Absent: the commonest.'
        train:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: An unused number.
        start_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: 'Absent: as soon as it can.'
        from_station:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: 'Absent: the usual origin.'
        to_station:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: 'Absent: the usual end.'
      required:
      - type
      - id
      title: AddTrain
      type: object
    AdjustDwell:
      description: Dwell longer or shorter than planned. Replaces any earlier adjustment of that visit.
      properties:
        type:
          const: adjust_dwell
          default: adjust_dwell
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
        train:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        station:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        trip:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
        stop_sequence:
          anyOf:
          - minimum: 1
            type: integer
          - type: 'null'
          default: null
        automatic:
          anyOf:
          - type: boolean
          - type: 'null'
          default: null
          description: 'From a regulator: it never replaces an operator''s command.'
        extra_ms:
          description: Relative to the planned dwell; 0 cancels.
          maximum: 9007199254740991
          minimum: -9007199254740991
          type: integer
      required:
      - type
      - id
      - train
      - station
      - extra_ms
      title: AdjustDwell
      type: object
    Adjustment:
      description: A dwell adjustment for a visit that is not over.
      properties:
        trip:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        stop_sequence:
          minimum: 1
          type: integer
        extra_ms:
          maximum: 9007199254740991
          minimum: -9007199254740991
          type: integer
        automatic:
          anyOf:
          - type: boolean
          - type: 'null'
          default: null
      required:
      - trip
      - stop_sequence
      - extra_ms
      title: Adjustment
      type: object
    Advice:
      description: Commands that were not sent. Each may be published on the command topic as it stands.
      properties:
        type:
          const: advice
          default: advice
          type: string
        run_id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        time_ms:
          maximum: 9007199254740991
          minimum: -9007199254740991
          type: integer
        commands:
          items:
            oneOf:
            - $ref: '#/components/schemas/AdjustDwell'
            - $ref: '#/components/schemas/SetRunning'
            - $ref: '#/components/schemas/SkipStop'
            - $ref: '#/components/schemas/InhibitDoors'
            - $ref: '#/components/schemas/WithdrawTrain'
            - $ref: '#/components/schemas/AcknowledgeAlarm'
            - $ref: '#/components/schemas/AddTrain'
            - $ref: '#/components/schemas/BlockSection'
            - $ref: '#/components/schemas/EmergencyStop'
            - $ref: '#/components/schemas/Hold'
            - $ref: '#/components/schemas/Lift'
            - $ref: '#/components/schemas/RaiseAlarm'
            - $ref: '#/components/schemas/Release'
            - $ref: '#/components/schemas/RestrictSpeed'
            - $ref: '#/components/schemas/SetHeadway'
            - $ref: '#/components/schemas/SetRegulation'
            - $ref: '#/components/schemas/AssignTrip'
            - $ref: '#/components/schemas/CancelRoute'
            - $ref: '#/components/schemas/CancelTrip'
            - $ref: '#/components/schemas/HoldBack'
            - $ref: '#/components/schemas/LockPoints'
            - $ref: '#/components/schemas/PassStopCode'
            - $ref: '#/components/schemas/Reroute'
            - $ref: '#/components/schemas/RestoreTimetable'
            - $ref: '#/components/schemas/SetRoute'
            - $ref: '#/components/schemas/ShortTurn'
            - $ref: '#/components/schemas/SingleLineWorking'
            - $ref: '#/components/schemas/ClearFault'
            - $ref: '#/components/schemas/Drive'
            - $ref: '#/components/schemas/HandBack'
            - $ref: '#/components/schemas/InjectFault'
            - $ref: '#/components/schemas/SendTelegram'
            - $ref: '#/components/schemas/SetPower'
            - $ref: '#/components/schemas/SetScreenDoors'
            - $ref: '#/components/schemas/TakeOver'
            - $ref: '#/components/schemas/Pause'
            - $ref: '#/components/schemas/Resume'
            - $ref: '#/components/schemas/StepClock'
            - $ref: '#/components/schemas/SetSpeed'
            - $ref: '#/components/schemas/Reset'
            - $ref: '#/components/schemas/RequestSnapshot'
            - $ref: '#/components/schemas/RequestPlan'
          type: array
        summary:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: What the options are for.
        options:
          anyOf:
          - items:
              $ref: '#/components/schemas/Option'
            type: array
          - type: 'null'
          default: null
          description: The one advised comes first. They replace those before; [] withdraws them.
      required:
      - type
      - run_id
      - time_ms
      - commands
      title: Advice
      type: object
    Alarm:
      description: Something that a controller should know about. Its seq names it.
      properties:
        type:
          const: alarm
          default: alarm
          type: string
        run_id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        seq:
          description: Counts all events of the run, from 1.
          minimum: 1
          type: integer
        prev_seq:
          default: 0
          description: The seq of the last event at this detail.
          type: integer
        time_ms:
          description: From midnight of the first service day.
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
        kind:
          description: Such as emergency_brake or safety_violation.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        priority:
          default: major
          enum:
          - critical
          - major
          - minor
          type: string
        train:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
        rule:
          anyOf:
          - enum:
            - shared_block
            - moved_with_doors_open
            - overspeed
            - passed_stop_code
            - too_close
            - conflicting_routes
            - opposing_move
            - points_moved
            - points_against
            type: string
          - type: 'null'
          default: null
          description: The rule that a violation broke.
        text:
          type: string
      required:
      - type
      - run_id
      - seq
      - time_ms
      - kind
      - text
      title: Alarm
      type: object
    AlarmAcknowledged:
      description: A controller has seen an alarm.
      properties:
        type:
          const: alarm_acknowledged
          default: alarm_acknowledged
          type: string
        run_id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        seq:
          description: Counts all events of the run, from 1.
          minimum: 1
          type: integer
        prev_seq:
          default: 0
          description: The seq of the last event at this detail.
          type: integer
        time_ms:
          description: From midnight of the first service day.
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
        alarm:
          description: The alarm's seq.
          type: integer
      required:
      - type
      - run_id
      - seq
      - time_ms
      - alarm
      title: AlarmAcknowledged
      type: object
    Alias:
      description: What an id on the wire stands for in the feed, log or table that it came from.
      properties:
        id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        source_id:
          type: string
      required:
      - id
      - source_id
      title: Alias
      type: object
    Arrival:
      description: The wheels stop at a platform, or the train enters service there.
      properties:
        type:
          const: arrival
          default: arrival
          type: string
        run_id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        seq:
          description: Counts all events of the run, from 1.
          minimum: 1
          type: integer
        prev_seq:
          default: 0
          description: The seq of the last event at this detail.
          type: integer
        time_ms:
          description: From midnight of the first service day.
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
        train:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        trip:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        station:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        stop_sequence:
          minimum: 1
          type: integer
        direction:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        planned_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
        stop_error_m:
          default: 0.0
          description: Distance past the stopping mark.
          type: number
        traction_kwh:
          default: 0.0
          description: Drawn since the last stop.
          type: number
        regenerated_kwh:
          default: 0.0
          description: Returned since the last stop.
          type: number
        unreported:
          anyOf:
          - type: boolean
          - type: 'null'
          default: null
          description: 'Only in a journal: it was never published. Its seq is the next event''s.'
      required:
      - type
      - run_id
      - seq
      - time_ms
      - train
      - trip
      - station
      - stop_sequence
      - direction
      title: Arrival
      type: object
    AssignTrip:
      description: Make a trip a train's next. The train that had it takes over this one's work.
      properties:
        type:
          const: assign_trip
          default: assign_trip
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
        train:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        trip:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
      required:
      - type
      - id
      - train
      - trip
      title: AssignTrip
      type: object
    Bend:
      description: The course of the track between two neighbouring stations, where it is not straight.
      properties:
        from_station:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        to_station:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        points:
          description: Latitude and longitude of each.
          items:
            items:
              type: number
            maxItems: 2
            minItems: 2
            type: array
          type: array
      required:
      - from_station
      - to_station
      - points
      title: Bend
      type: object
    Block:
      description: A track circuit. A train of its direction meets from_m first.
      properties:
        id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        direction:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        kind:
          description: Both directions share a single block. A depot's blocks are sidings.
          enum:
          - main
          - loop
          - siding
          - single
          type: string
        from_m:
          type: number
        to_m:
          type: number
        code_kmh:
          description: Its speed code when the line ahead is clear.
          type: number
        station:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Unless its kind is main.
        branch:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
        depot:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
        platform_of:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: A station, if it is one's.
      required:
      - id
      - direction
      - kind
      - from_m
      - to_m
      - code_kmh
      title: Block
      type: object
    BlockCleared:
      description: A train's tail leaves a block.
      properties:
        type:
          const: block_cleared
          default: block_cleared
          type: string
        run_id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        seq:
          description: Counts all events of the run, from 1.
          minimum: 1
          type: integer
        prev_seq:
          default: 0
          description: The seq of the last event at this detail.
          type: integer
        time_ms:
          description: From midnight of the first service day.
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
        block:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        train:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
      required:
      - type
      - run_id
      - seq
      - time_ms
      - block
      - train
      title: BlockCleared
      type: object
    BlockOccupied:
      description: A train's head enters a block.
      properties:
        type:
          const: block_occupied
          default: block_occupied
          type: string
        run_id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        seq:
          description: Counts all events of the run, from 1.
          minimum: 1
          type: integer
        prev_seq:
          default: 0
          description: The seq of the last event at this detail.
          type: integer
        time_ms:
          description: From midnight of the first service day.
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
        block:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        train:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
      required:
      - type
      - run_id
      - seq
      - time_ms
      - block
      - train
      title: BlockOccupied
      type: object
    BlockSection:
      description: Let no train into a section.
      properties:
        type:
          const: block_section
          default: block_section
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
        from_m:
          anyOf:
          - type: number
          - type: 'null'
          default: null
        to_m:
          anyOf:
          - type: number
          - type: 'null'
          default: null
        branch:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Whose chainages they are.
        from_station:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
        to_station:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
        direction:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: 'Absent: both.'
        duration_ms:
          anyOf:
          - exclusiveMinimum: 0
            maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: 'Absent: until lifted.'
      required:
      - type
      - id
      title: BlockSection
      type: object
    Branch:
      description: A further chain of stations. One that leaves no station is a separate line.
      properties:
        id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        name:
          type: string
        stations:
          description: From the station that it leaves, outwards.
          items:
            pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          type: array
        leaves:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
        side:
          default: after
          description: On a branch before its station, chainage falls outwards.
          enum:
          - after
          - before
          type: string
        junction:
          default: flat
          enum:
          - flat
          - flying
          type: string
        joins:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Where it comes back in.
        length_m:
          anyOf:
          - type: number
          - type: 'null'
          default: null
          description: From leaves to joins.
        circumference_m:
          anyOf:
          - type: number
          - type: 'null'
          default: null
      required:
      - id
      - name
      - stations
      title: Branch
      type: object
    Cab:
      description: What the ATO sees, at every step while a device has taken it over, whatever the detail.
      properties:
        type:
          const: cab
          default: cab
          type: string
        run_id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        seq:
          description: Counts all events of the run, from 1.
          minimum: 1
          type: integer
        prev_seq:
          default: 0
          description: The seq of the last event at this detail.
          type: integer
        time_ms:
          description: From midnight of the first service day.
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
        train:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        position_m:
          type: number
        speed_mps:
          type: number
        code_kmh:
          type: number
        constraint:
          enum:
          - berthed
          - speed_code
          - schedule
          - energy_saving
          - lower_code_ahead
          - stop_code_ahead
          - station_stop
          - emergency_brake
          - driver
          type: string
        released:
          description: Its doors are shut and it has a stop to make for.
          type: boolean
        stop_m:
          description: The distance to the stopping mark.
          type: number
        authority_m:
          description: The distance to the stop code.
          type: number
        target_m:
          anyOf:
          - type: number
          - type: 'null'
          default: null
          description: The distance to a lower code ahead.
        target_kmh:
          anyOf:
          - type: number
          - type: 'null'
          default: null
      required:
      - type
      - run_id
      - seq
      - time_ms
      - train
      - position_m
      - speed_mps
      - code_kmh
      - constraint
      - released
      - stop_m
      - authority_m
      title: Cab
      type: object
    Call:
      description: One stop of a pattern. Its times count from the trip's start_ms.
      properties:
        station:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        platform:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        arrival_ms:
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
        departure_ms:
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
        recovery_ms:
          default: 0
          description: The most that a late train makes up on the run to this stop.
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
        spare_ms:
          default: 0
          description: The most that set_running can take off that run.
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
        slack_ms:
          default: 0
          description: About how much of its dwell a late train gives up unasked.
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
        least_dwell_ms:
          default: 0
          description: About the shortest dwell that its passengers allow.
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
      required:
      - station
      - platform
      - arrival_ms
      - departure_ms
      title: Call
      type: object
    CancelRoute:
      description: Free a route that was set by hand; or take one out of automatic working until set_route.
      properties:
        type:
          const: cancel_route
          default: cancel_route
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
        route:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
      required:
      - type
      - id
      - route
      title: CancelRoute
      type: object
    CancelTrip:
      description: Cancel that trip alone. One under way ends at its next stop.
      properties:
        type:
          const: cancel_trip
          default: cancel_trip
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
        trip:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
      required:
      - type
      - id
      - trip
      title: CancelTrip
      type: object
    ClearFault:
      description: End a fault.
      properties:
        type:
          const: clear_fault
          default: clear_fault
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
        target:
          anyOf:
          - maxLength: 80
            type: string
          - type: 'null'
          default: null
          description: 'Its id. Absent: all.'
      required:
      - type
      - id
      title: ClearFault
      type: object
    Clock:
      properties:
        mode:
          enum:
          - lockstep
          - paced
          type: string
        state:
          enum:
          - waiting
          - running
          - paused
          - finished
          type: string
        time_ms:
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
        speed:
          anyOf:
          - type: number
          - type: 'null'
          default: null
          description: Times real time, when paced.
      required:
      - mode
      - state
      - time_ms
      title: Clock
      type: object
    DeadSection:
      description: A power section with no traction power.
      properties:
        section:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        switched_on:
          description: If so, a power_loss is the cause.
          type: boolean
      required:
      - section
      - switched_on
      title: DeadSection
      type: object
    Departure:
      description: The wheels start. At a trip's last stop, the train is released to its depot or turnback.
      properties:
        type:
          const: departure
          default: departure
          type: string
        run_id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        seq:
          description: Counts all events of the run, from 1.
          minimum: 1
          type: integer
        prev_seq:
          default: 0
          description: The seq of the last event at this detail.
          type: integer
        time_ms:
          description: From midnight of the first service day.
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
        train:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        trip:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        station:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        stop_sequence:
          minimum: 1
          type: integer
        direction:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        planned_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
        extra_ms:
          default: 0
          description: The dwell adjustment that was in force.
          maximum: 9007199254740991
          minimum: -9007199254740991
          type: integer
        passengers:
          anyOf:
          - $ref: '#/components/schemas/PassengerCount'
          - type: 'null'
          default: null
        unreported:
          anyOf:
          - type: boolean
          - type: 'null'
          default: null
          description: 'Only in a journal: it was never published. Its seq is the next event''s.'
      required:
      - type
      - run_id
      - seq
      - time_ms
      - train
      - trip
      - station
      - stop_sequence
      - direction
      title: Departure
      type: object
    Depot:
      properties:
        id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        station:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        roads:
          description: Each holds one train.
          type: integer
      required:
      - id
      - station
      - roads
      title: Depot
      type: object
    DoorsClosed:
      description: The doors are closed and locked.
      properties:
        type:
          const: doors_closed
          default: doors_closed
          type: string
        run_id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        seq:
          description: Counts all events of the run, from 1.
          minimum: 1
          type: integer
        prev_seq:
          default: 0
          description: The seq of the last event at this detail.
          type: integer
        time_ms:
          description: From midnight of the first service day.
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
        train:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        trip:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        station:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        stop_sequence:
          minimum: 1
          type: integer
        direction:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
      required:
      - type
      - run_id
      - seq
      - time_ms
      - train
      - trip
      - station
      - stop_sequence
      - direction
      title: DoorsClosed
      type: object
    DoorsOpen:
      description: The doors are fully open.
      properties:
        type:
          const: doors_open
          default: doors_open
          type: string
        run_id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        seq:
          description: Counts all events of the run, from 1.
          minimum: 1
          type: integer
        prev_seq:
          default: 0
          description: The seq of the last event at this detail.
          type: integer
        time_ms:
          description: From midnight of the first service day.
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
        train:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        trip:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        station:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        stop_sequence:
          minimum: 1
          type: integer
        direction:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        side:
          enum:
          - left
          - right
          type: string
      required:
      - type
      - run_id
      - seq
      - time_ms
      - train
      - trip
      - station
      - stop_sequence
      - direction
      - side
      title: DoorsOpen
      type: object
    Drive:
      description: From a device that has a train's ATO. Each one also feeds the watchdog.
      properties:
        type:
          const: drive
          default: drive
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
        train:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        demand:
          description: From full service brake to full traction.
          maximum: 1
          minimum: -1
          type: number
        answers:
          anyOf:
          - type: integer
          - type: 'null'
          default: null
          description: The seq of the event that it answers.
      required:
      - type
      - id
      - train
      - demand
      title: Drive
      type: object
    DwellLimits:
      properties:
        min_ms:
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
        max_ms:
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
      required:
      - min_ms
      - max_ms
      title: DwellLimits
      type: object
    EmergencyStop:
      description: Brake a train to a stand, or with no train all of them, until released.
      properties:
        type:
          const: emergency_stop
          default: emergency_stop
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
        train:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
      required:
      - type
      - id
      title: EmergencyStop
      type: object
    Fault:
      description: A fault has started, or has cleared.
      properties:
        type:
          const: fault
          default: fault
          type: string
        run_id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        seq:
          description: Counts all events of the run, from 1.
          minimum: 1
          type: integer
        prev_seq:
          default: 0
          description: The seq of the last event at this detail.
          type: integer
        time_ms:
          description: From midnight of the first service day.
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
        fault:
          description: Its id, for clear_fault.
          type: string
        kind:
          enum:
          - door_obstruction
          - door_failure
          - traction_loss
          - track_circuit
          - twc_loss
          - missed_stop
          - crowd
          - screen_door_failure
          - power_loss
          - points_failure
          - message_delay
          - message_drop
          - message_repeat
          - message_reorder
          - message_garble
          type: string
        active:
          type: boolean
        where:
          anyOf:
          - type: string
          - type: 'null'
          default: null
          description: The train, station, block or section.
        share:
          anyOf:
          - type: number
          - type: 'null'
          default: null
        delay_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
      required:
      - type
      - run_id
      - seq
      - time_ms
      - fault
      - kind
      - active
      title: Fault
      type: object
    HandBack:
      description: Give a train or a station back to the line. With no target, give back all.
      properties:
        type:
          const: hand_back
          default: hand_back
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
        train:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
        station:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
        direction:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: 'With station; absent: both.'
        unit:
          anyOf:
          - enum:
            - doors
            - screen_doors
            type: string
          - type: 'null'
          default: null
          description: 'With station; absent: both.'
      required:
      - type
      - id
      title: HandBack
      type: object
    History:
      description: 'What a participant needs to carry on exactly: its last memory, and every step since.'
      properties:
        type:
          const: history
          default: history
          type: string
        run_id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        memory:
          anyOf:
          - type: string
          - type: 'null'
          default: null
          description: Absent if it has left none that is usable.
        steps:
          description: The last one awaits its ack.
          items:
            $ref: '#/components/schemas/Step'
          minItems: 1
          type: array
      required:
      - type
      - run_id
      - steps
      title: History
      type: object
    Hold:
      description: Keep a train at its present or next platform, or any train at a platform, until released.
      properties:
        type:
          const: hold
          default: hold
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
        train:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
        station:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
        direction:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: 'With station; absent: both.'
      required:
      - type
      - id
      title: Hold
      type: object
    HoldBack:
      description: While it is on, a train leaves a platform only if it will reach the next without standing.
      properties:
        type:
          const: hold_back
          default: hold_back
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
        enabled:
          type: boolean
      required:
      - type
      - id
      - enabled
      title: HoldBack
      type: object
    HoldingBack:
      description: Trains now wait at platforms for a clear run to the next, or no longer do.
      properties:
        type:
          const: holding_back
          default: holding_back
          type: string
        run_id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        seq:
          description: Counts all events of the run, from 1.
          minimum: 1
          type: integer
        prev_seq:
          default: 0
          description: The seq of the last event at this detail.
          type: integer
        time_ms:
          description: From midnight of the first service day.
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
        enabled:
          type: boolean
      required:
      - type
      - run_id
      - seq
      - time_ms
      - enabled
      title: HoldingBack
      type: object
    InhibitDoors:
      description: Stop at that station, but keep the doors shut.
      properties:
        type:
          const: inhibit_doors
          default: inhibit_doors
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
        train:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        station:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        trip:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
        stop_sequence:
          anyOf:
          - minimum: 1
            type: integer
          - type: 'null'
          default: null
        automatic:
          anyOf:
          - type: boolean
          - type: 'null'
          default: null
          description: 'From a regulator: it never replaces an operator''s command.'
      required:
      - type
      - id
      - train
      - station
      title: InhibitDoors
      type: object
    InjectFault:
      description: Start a fault on the railway or on the wire. docs/reference/commands.md has the kinds.
      properties:
        type:
          const: inject_fault
          default: inject_fault
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
        train:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
        station:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
        direction:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: 'With station; absent: both.'
        kind:
          enum:
          - door_obstruction
          - door_failure
          - traction_loss
          - track_circuit
          - twc_loss
          - missed_stop
          - crowd
          - screen_door_failure
          - power_loss
          - points_failure
          - message_delay
          - message_drop
          - message_repeat
          - message_reorder
          - message_garble
          type: string
        block:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
        section:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: A power section.
        points:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
        duration_ms:
          anyOf:
          - exclusiveMinimum: 0
            maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: 'Absent: until cleared.'
        people:
          default: 200
          description: In a crowd.
          maximum: 100000
          minimum: 1
          type: integer
        share:
          default: 1.0
          description: Of messages that a wire fault hits.
          maximum: 1
          minimum: 0
          type: number
        delay_ms:
          default: 5000
          description: Of a delayed message.
          exclusiveMinimum: 0
          maximum: 9007199254740991
          minimum: -9007199254740991
          type: integer
      required:
      - type
      - id
      - kind
      title: InjectFault
      type: object
    Instant:
      description: A step that the line did not wait at.
      properties:
        time_ms:
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
        events:
          items:
            oneOf:
            - $ref: '#/components/schemas/Arrival'
            - $ref: '#/components/schemas/Departure'
            - $ref: '#/components/schemas/OperatorHold'
            - $ref: '#/components/schemas/DoorsOpen'
            - $ref: '#/components/schemas/DoorsClosed'
            - $ref: '#/components/schemas/TripCancelled'
            - $ref: '#/components/schemas/TripAdded'
            - $ref: '#/components/schemas/TripChanged'
            - $ref: '#/components/schemas/HoldingBack'
            - $ref: '#/components/schemas/StopSkipped'
            - $ref: '#/components/schemas/NeverCarried'
            - $ref: '#/components/schemas/RegulationSwitched'
            - $ref: '#/components/schemas/Alarm'
            - $ref: '#/components/schemas/AlarmAcknowledged'
            - $ref: '#/components/schemas/Fault'
            - $ref: '#/components/schemas/RestrictionChanged'
            - $ref: '#/components/schemas/TrainStopped'
            - $ref: '#/components/schemas/TrainStarted'
            - $ref: '#/components/schemas/RouteChanged'
            - $ref: '#/components/schemas/PointsChanged'
            - $ref: '#/components/schemas/ScreenDoorsMoved'
            - $ref: '#/components/schemas/PowerChanged'
            - $ref: '#/components/schemas/BlockOccupied'
            - $ref: '#/components/schemas/BlockCleared'
            - $ref: '#/components/schemas/SpeedCode'
            - $ref: '#/components/schemas/Twc'
            - $ref: '#/components/schemas/Position'
            - $ref: '#/components/schemas/Cab'
          type: array
      required:
      - time_ms
      - events
      title: Instant
      type: object
    Lift:
      description: End a speed restriction or single-line working, or open a blocked section.
      properties:
        type:
          const: lift
          default: lift
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
        target:
          anyOf:
          - maxLength: 80
            type: string
          - type: 'null'
          default: null
          description: 'Its command''s id. Absent: all.'
      required:
      - type
      - id
      title: Lift
      type: object
    Link:
      description: Where one block leads into another. A train may pass it either way.
      properties:
        from_block:
          description: The one that the first direction meets first.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        to_block:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        points:
          anyOf:
          - additionalProperties:
              enum:
              - normal
              - reverse
              type: string
            type: object
          - type: 'null'
          default: null
          description: How each must lie.
      required:
      - from_block
      - to_block
      title: Link
      type: object
    LockPoints:
      description: Keep points in one lie, or let them go again.
      properties:
        type:
          const: lock_points
          default: lock_points
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
        points:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        lie:
          anyOf:
          - enum:
            - normal
            - reverse
            type: string
          - type: 'null'
          default: null
          description: 'Absent: as they lie.'
        locked:
          default: true
          type: boolean
      required:
      - type
      - id
      - points
      title: LockPoints
      type: object
    Neighbours:
      description: Two stations with track between them and no other station.
      properties:
        from_station:
          description: The one that the first direction meets first.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        to_station:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        length_m:
          type: number
        branch:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
        single:
          default: false
          description: Both directions share one track.
          type: boolean
        crossover:
          anyOf:
          - enum:
            - scissors
            - facing
            - trailing
            type: string
          - type: 'null'
          default: null
      required:
      - from_station
      - to_station
      - length_m
      title: Neighbours
      type: object
    NeverCarried:
      description: The people who did not arrive. It is the last event of a run that has passengers.
      properties:
        type:
          const: never_carried
          default: never_carried
          type: string
        run_id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        seq:
          description: Counts all events of the run, from 1.
          minimum: 1
          type: integer
        prev_seq:
          default: 0
          description: The seq of the last event at this detail.
          type: integer
        time_ms:
          description: From midnight of the first service day.
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
        people:
          type: integer
        wait_ms:
          description: 'Summed: on their last platform, until they or the run left.'
          type: integer
        put_off:
          description: Those of them who were waiting to change trains.
          type: integer
        earlier_ms:
          description: 'Summed over those: the waits and rides counted at stops.'
          type: integer
      required:
      - type
      - run_id
      - seq
      - time_ms
      - people
      - wait_ms
      - put_off
      - earlier_ms
      title: NeverCarried
      type: object
    NextTrain:
      properties:
        train:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        trip:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        service_class:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        destination:
          description: The trip's last station.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        planned_ms:
          description: Its planned arrival.
          maximum: 9007199254740991
          minimum: -9007199254740991
          type: integer
        arrival_ms:
          description: Expected, or actual if it is berthed.
          maximum: 9007199254740991
          minimum: -9007199254740991
          type: integer
        departure_ms:
          maximum: 9007199254740991
          minimum: -9007199254740991
          type: integer
        berthed:
          type: boolean
        status:
          anyOf:
          - enum:
            - on_time
            - late
            - no_time
            - cancelled
            type: string
          - type: 'null'
          default: null
          description: It is late if it will leave a minute or more after its time. With no_time it waits
            for something that has no known end, and its times are only a guess.
      required:
      - train
      - trip
      - service_class
      - destination
      - planned_ms
      - arrival_ms
      - departure_ms
      - berthed
      title: NextTrain
      type: object
    OperatorHold:
      description: An operator's dwell adjustment has reached a berthed train. 0 gives the visit back.
      properties:
        type:
          const: operator_hold
          default: operator_hold
          type: string
        run_id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        seq:
          description: Counts all events of the run, from 1.
          minimum: 1
          type: integer
        prev_seq:
          default: 0
          description: The seq of the last event at this detail.
          type: integer
        time_ms:
          description: From midnight of the first service day.
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
        train:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        trip:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        station:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        stop_sequence:
          minimum: 1
          type: integer
        direction:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        extra_ms:
          maximum: 9007199254740991
          minimum: -9007199254740991
          type: integer
      required:
      - type
      - run_id
      - seq
      - time_ms
      - train
      - trip
      - station
      - stop_sequence
      - direction
      - extra_ms
      title: OperatorHold
      type: object
    Option:
      description: One way to manage an incident.
      properties:
        name:
          maxLength: 200
          type: string
        passenger_hours:
          description: The forecast of all passengers' time under it.
          type: number
        commands:
          description: In the order in which to send them.
          items:
            oneOf:
            - $ref: '#/components/schemas/AdjustDwell'
            - $ref: '#/components/schemas/SetRunning'
            - $ref: '#/components/schemas/SkipStop'
            - $ref: '#/components/schemas/InhibitDoors'
            - $ref: '#/components/schemas/WithdrawTrain'
            - $ref: '#/components/schemas/AcknowledgeAlarm'
            - $ref: '#/components/schemas/AddTrain'
            - $ref: '#/components/schemas/BlockSection'
            - $ref: '#/components/schemas/EmergencyStop'
            - $ref: '#/components/schemas/Hold'
            - $ref: '#/components/schemas/Lift'
            - $ref: '#/components/schemas/RaiseAlarm'
            - $ref: '#/components/schemas/Release'
            - $ref: '#/components/schemas/RestrictSpeed'
            - $ref: '#/components/schemas/SetHeadway'
            - $ref: '#/components/schemas/SetRegulation'
            - $ref: '#/components/schemas/AssignTrip'
            - $ref: '#/components/schemas/CancelRoute'
            - $ref: '#/components/schemas/CancelTrip'
            - $ref: '#/components/schemas/HoldBack'
            - $ref: '#/components/schemas/LockPoints'
            - $ref: '#/components/schemas/PassStopCode'
            - $ref: '#/components/schemas/Reroute'
            - $ref: '#/components/schemas/RestoreTimetable'
            - $ref: '#/components/schemas/SetRoute'
            - $ref: '#/components/schemas/ShortTurn'
            - $ref: '#/components/schemas/SingleLineWorking'
            - $ref: '#/components/schemas/ClearFault'
            - $ref: '#/components/schemas/Drive'
            - $ref: '#/components/schemas/HandBack'
            - $ref: '#/components/schemas/InjectFault'
            - $ref: '#/components/schemas/SendTelegram'
            - $ref: '#/components/schemas/SetPower'
            - $ref: '#/components/schemas/SetScreenDoors'
            - $ref: '#/components/schemas/TakeOver'
            - $ref: '#/components/schemas/Pause'
            - $ref: '#/components/schemas/Resume'
            - $ref: '#/components/schemas/StepClock'
            - $ref: '#/components/schemas/SetSpeed'
            - $ref: '#/components/schemas/Reset'
            - $ref: '#/components/schemas/RequestSnapshot'
            - $ref: '#/components/schemas/RequestPlan'
          type: array
      required:
      - name
      - passenger_hours
      - commands
      title: Option
      type: object
    Part:
      description: A piece of a message that is too large for the broker. Its `type` must come first.
      properties:
        type:
          const: part
          default: part
          type: string
        digest:
          description: The start of the message's SHA-256, in hex.
          maxLength: 16
          type: string
        index:
          exclusiveMaximum: 20000
          minimum: 0
          type: integer
        count:
          maximum: 20000
          minimum: 1
          type: integer
        spread:
          description: Each part but the first is on TOPIC/INDEX.
          type: boolean
        data:
          description: Joined in order, these are the message in zlib, then Base64.
          type: string
      required:
      - type
      - digest
      - index
      - count
      - spread
      - data
      title: Part
      type: object
    PassStopCode:
      description: Send a train that stands at a failed track circuit through it, on sight at 15 km/h.
      properties:
        type:
          const: pass_stop_code
          default: pass_stop_code
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
        train:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
      required:
      - type
      - id
      - train
      title: PassStopCode
      type: object
    PassengerCount:
      description: Who got on and off during a stop.
      properties:
        boarded:
          type: integer
        alighted:
          type: integer
        on_board:
          type: integer
        left_behind:
          description: Wanted this train, but found no room or no time.
          type: integer
        wait_ms:
          description: Summed over those who boarded.
          type: integer
        ride_ms:
          description: Summed over those who alighted.
          type: integer
        changing:
          anyOf:
          - type: integer
          - type: 'null'
          default: null
          description: 'Of those alighted: they queue again.'
        changed:
          anyOf:
          - type: integer
          - type: 'null'
          default: null
          description: 'Of those boarded: from another train.'
      required:
      - boarded
      - alighted
      - on_board
      - left_behind
      - wait_ms
      - ride_ms
      title: PassengerCount
      type: object
    Pattern:
      properties:
        id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        direction:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        service_class:
          description: Headways are compared within a class.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        calls:
          description: stop_sequence counts these from 1.
          items:
            $ref: '#/components/schemas/Call'
          minItems: 1
          type: array
        stock:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: 'Absent: the line''s usual train.'
      required:
      - id
      - direction
      - service_class
      - calls
      title: Pattern
      type: object
    Pause:
      description: Stop the clock. Commands are still taken.
      properties:
        type:
          const: pause
          default: pause
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
      required:
      - type
      - id
      title: Pause
      type: object
    Plan:
      description: The line, its timetable and its limits.
      properties:
        type:
          const: plan
          default: plan
          type: string
        run_id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        line:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        name:
          type: string
        detail:
          default: stops
          enum:
          - stops
          - signalling
          - telemetry
          type: string
        telemetry_ms:
          default: 1000
          description: Between position events.
          minimum: 100
          type: integer
        days:
          default: 1
          description: The trips repeat every 24 h. On day 2, trip T runs as T_d2.
          minimum: 1
          type: integer
        moving_block:
          default: false
          type: boolean
        circumference_m:
          anyOf:
          - type: number
          - type: 'null'
          default: null
          description: If the line is a circle.
        stations:
          items:
            $ref: '#/components/schemas/Station'
          type: array
        platforms:
          description: In running order, one direction after another.
          items:
            $ref: '#/components/schemas/Platform'
          type: array
        patterns:
          items:
            $ref: '#/components/schemas/Pattern'
          type: array
        trips:
          items:
            $ref: '#/components/schemas/Trip'
          type: array
        dwell:
          $ref: '#/components/schemas/DwellLimits'
        regulation:
          $ref: '#/components/schemas/Regulation'
          default:
            policy: interval
            k_s: null
            settings: {}
            advisory: false
        capacity:
          anyOf:
          - type: integer
          - type: 'null'
          default: null
          description: People in a full train.
        blocks:
          anyOf:
          - items:
              $ref: '#/components/schemas/Block'
            type: array
          - type: 'null'
          default: null
          description: 'At the details that report blocks: signalling and telemetry.'
        power_sections:
          anyOf:
          - items:
              $ref: '#/components/schemas/PowerSection'
            type: array
          - type: 'null'
          default: null
        trains:
          anyOf:
          - items:
              $ref: '#/components/schemas/Alias'
            type: array
          - type: 'null'
          default: null
          description: Those that have a source's id.
        unplanned_trips:
          anyOf:
          - items:
              $ref: '#/components/schemas/Alias'
            type: array
          - type: 'null'
          default: null
          description: 'Of a recorded day: trips that ran, and are in no timetable.'
        omits_events:
          anyOf:
          - type: boolean
          - type: 'null'
          default: null
          description: Some arrivals and departures are never reported.
        service_date:
          anyOf:
          - pattern: ^\d{4}-\d\d-\d\d$
            type: string
          - type: 'null'
          default: null
          description: Of the first service day.
        timezone:
          anyOf:
          - type: string
          - type: 'null'
          default: null
          description: Its name in the tz database.
        public_routes:
          anyOf:
          - items:
              $ref: '#/components/schemas/PublicRoute'
            type: array
          - type: 'null'
          default: null
        source_stops:
          anyOf:
          - items:
              items:
                $ref: '#/components/schemas/SourceStop'
              type: array
            type: array
          - type: 'null'
          default: null
          description: Each has an entry for each call of the trips that name it.
        bends:
          anyOf:
          - items:
              $ref: '#/components/schemas/Bend'
            type: array
          - type: 'null'
          default: null
        topology:
          anyOf:
          - $ref: '#/components/schemas/Topology'
          - type: 'null'
          default: null
          description: 'Absent: one plain line.'
      required:
      - type
      - run_id
      - line
      - name
      - stations
      - platforms
      - patterns
      - trips
      - dwell
      title: Plan
      type: object
    Platform:
      properties:
        id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        station:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        direction:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        min_separation_ms:
          description: About the least time from one train leaving to the next arriving.
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
        passing_loop:
          default: false
          type: boolean
        dwell_growth:
          default: 0.0
          description: Extra dwell as a share of the headway deviation.
          maximum: 1
          minimum: 0
          type: number
        screen_doors:
          anyOf:
          - items:
              pattern: ^[A-Za-z0-9_-]{1,64}$
              type: string
            type: array
          - type: 'null'
          default: null
          description: A set for each of its tracks, if it has screen doors.
      required:
      - id
      - station
      - direction
      - min_separation_ms
      title: Platform
      type: object
    Points:
      description: A set of points. A diamond, where two tracks cross, is set and locked in the same way.
      properties:
        id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        kind:
          enum:
          - points
          - diamond
          type: string
        position_m:
          type: number
        branch:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
        block:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: At its toe. A diamond has none.
      required:
      - id
      - kind
      - position_m
      title: Points
      type: object
    PointsChanged:
      description: Points have begun to move, or have come to lie one way.
      properties:
        type:
          const: points
          default: points
          type: string
        run_id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        seq:
          description: Counts all events of the run, from 1.
          minimum: 1
          type: integer
        prev_seq:
          default: 0
          description: The seq of the last event at this detail.
          type: integer
        time_ms:
          description: From midnight of the first service day.
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
        points:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        lie:
          enum:
          - normal
          - reverse
          - moving
          type: string
      required:
      - type
      - run_id
      - seq
      - time_ms
      - points
      - lie
      title: PointsChanged
      type: object
    Position:
      description: Where a train is, and what holds its speed down.
      properties:
        type:
          const: position
          default: position
          type: string
        run_id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        seq:
          description: Counts all events of the run, from 1.
          minimum: 1
          type: integer
        prev_seq:
          default: 0
          description: The seq of the last event at this detail.
          type: integer
        time_ms:
          description: From midnight of the first service day.
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
        train:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        direction:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        position_m:
          description: The chainage of the train's head.
          type: number
        speed_mps:
          type: number
        code_kmh:
          type: number
        constraint:
          enum:
          - berthed
          - speed_code
          - schedule
          - energy_saving
          - lower_code_ahead
          - stop_code_ahead
          - station_stop
          - emergency_brake
          - driver
          type: string
        branch:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
      required:
      - type
      - run_id
      - seq
      - time_ms
      - train
      - direction
      - position_m
      - speed_mps
      - code_kmh
      - constraint
      title: Position
      type: object
    PowerChanged:
      description: A section's traction power has come on or gone off.
      properties:
        type:
          const: power
          default: power
          type: string
        run_id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        seq:
          description: Counts all events of the run, from 1.
          minimum: 1
          type: integer
        prev_seq:
          default: 0
          description: The seq of the last event at this detail.
          type: integer
        time_ms:
          description: From midnight of the first service day.
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
        section:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        switched_on:
          type: boolean
        live:
          description: It is switched on, and has no power_loss.
          type: boolean
      required:
      - type
      - run_id
      - seq
      - time_ms
      - section
      - switched_on
      - live
      title: PowerChanged
      type: object
    PowerSection:
      description: Track whose traction power is switched as one.
      properties:
        id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        stations:
          description: Those whose platforms it feeds.
          items:
            pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          type: array
        blocks:
          items:
            pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          type: array
      required:
      - id
      - stations
      - blocks
      title: PowerSection
      type: object
    Prediction:
      description: Up to three trains, soonest first.
      properties:
        type:
          const: prediction
          default: prediction
          type: string
        run_id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        time_ms:
          maximum: 9007199254740991
          minimum: -9007199254740991
          type: integer
        station:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        direction:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        trains:
          items:
            $ref: '#/components/schemas/NextTrain'
          type: array
        cancelled:
          anyOf:
          - items:
              $ref: '#/components/schemas/NextTrain'
            type: array
          - type: 'null'
          default: null
          description: Up to three of the timetable's that will not serve the platform.
      required:
      - type
      - run_id
      - time_ms
      - station
      - direction
      - trains
      title: Prediction
      type: object
    PublicRoute:
      description: A route as passengers know it, such as the Red Line.
      properties:
        id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        name:
          type: string
        short_name:
          anyOf:
          - type: string
          - type: 'null'
          default: null
        colour:
          anyOf:
          - pattern: ^#[0-9A-Fa-f]{6}$
            type: string
          - type: 'null'
          default: null
        text_colour:
          anyOf:
          - pattern: ^#[0-9A-Fa-f]{6}$
            type: string
          - type: 'null'
          default: null
        route_type:
          default: 1
          description: 'As in GTFS: 0 is a tram, 1 a metro, 2 rail.'
          type: integer
        source_id:
          anyOf:
          - type: string
          - type: 'null'
          default: null
          description: Its id in the feed, log or table that it came from, in any alphabet.
      required:
      - id
      - name
      title: PublicRoute
      type: object
    Quiet:
      description: The line need not wait for the participant again until its wake_ms.
      properties:
        within_ms:
          anyOf:
          - maximum: 3600000
            minimum: 0
            type: integer
          - type: 'null'
          default: null
          description: Or until a step strays from the timetable by more than this.
      title: Quiet
      type: object
    RaiseAlarm:
      description: Put an alarm of your own on the line. The line does this for a missing regulator.
      properties:
        type:
          const: raise_alarm
          default: raise_alarm
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
        kind:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        text:
          maxLength: 500
          type: string
      required:
      - type
      - id
      - kind
      - text
      title: RaiseAlarm
      type: object
    Regulation:
      description: How the line's owner would have it regulated. A regulator's own settings come first.
      properties:
        policy:
          default: interval
          type: string
        k_s:
          anyOf:
          - maximum: 3600
            minimum: 30
            type: number
          - type: 'null'
          default: null
          description: 'Absent: chosen for each disturbance.'
        settings:
          additionalProperties:
            type: number
          default: {}
          description: The policy's own, by name.
          type: object
        advisory:
          default: false
          description: It only says what it would command.
          type: boolean
      title: Regulation
      type: object
    RegulationSwitched:
      description: An operator has turned regulation on or off.
      properties:
        type:
          const: regulation
          default: regulation
          type: string
        run_id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        seq:
          description: Counts all events of the run, from 1.
          minimum: 1
          type: integer
        prev_seq:
          default: 0
          description: The seq of the last event at this detail.
          type: integer
        time_ms:
          description: From midnight of the first service day.
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
        enabled:
          type: boolean
      required:
      - type
      - run_id
      - seq
      - time_ms
      - enabled
      title: RegulationSwitched
      type: object
    Release:
      description: End a hold or an emergency stop. With no target, end them all.
      properties:
        type:
          const: release
          default: release
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
        train:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
        station:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
        direction:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: 'With station; absent: both.'
        only:
          anyOf:
          - enum:
            - hold
            - emergency_stop
            type: string
          - type: 'null'
          default: null
          description: 'Absent: both.'
      required:
      - type
      - id
      title: Release
      type: object
    Reply:
      description: The answer to a command, or its later outcome.
      properties:
        type:
          const: reply
          default: reply
          type: string
        id:
          description: The command's id.
          type: string
        status:
          enum:
          - accepted
          - rejected
          - applied
          - expired
          type: string
        reason:
          default: ''
          type: string
        run_id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        time_ms:
          maximum: 9007199254740991
          minimum: -9007199254740991
          type: integer
      required:
      - type
      - id
      - status
      - run_id
      - time_ms
      title: Reply
      type: object
    RequestPlan:
      description: Have the line publish its plan again, for a broker that does not deliver retained ones.
      properties:
        type:
          const: request_plan
          default: request_plan
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
      required:
      - type
      - id
      title: RequestPlan
      type: object
    RequestSnapshot:
      description: Have the line publish its current state.
      properties:
        type:
          const: request_snapshot
          default: request_snapshot
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
      required:
      - type
      - id
      title: RequestSnapshot
      type: object
    Reroute:
      description: Send a train's trip to another branch, or another end.
      properties:
        type:
          const: reroute
          default: reroute
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
        train:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        to_station:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
      required:
      - type
      - id
      - train
      - to_station
      title: Reroute
      type: object
    Reset:
      description: End this run and start the scenario again, under a new run_id.
      properties:
        type:
          const: reset
          default: reset
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
      required:
      - type
      - id
      title: Reset
      type: object
    RestoreTimetable:
      description: Go back to the timetable, from the next trips on.
      properties:
        type:
          const: restore_timetable
          default: restore_timetable
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
      required:
      - type
      - id
      title: RestoreTimetable
      type: object
    Restraint:
      description: Something that keeps trains back. With no train and no platform, it lies on every train.
      properties:
        kind:
          description: Such as hold, emergency_stop or door_failure.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        train:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
        platform:
          anyOf:
          - type: string
          - type: 'null'
          default: null
      required:
      - kind
      title: Restraint
      type: object
    RestrictSpeed:
      description: A temporary speed restriction.
      properties:
        type:
          const: restrict_speed
          default: restrict_speed
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
        from_m:
          anyOf:
          - type: number
          - type: 'null'
          default: null
        to_m:
          anyOf:
          - type: number
          - type: 'null'
          default: null
        branch:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Whose chainages they are.
        from_station:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
        to_station:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
        direction:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: 'Absent: both.'
        duration_ms:
          anyOf:
          - exclusiveMinimum: 0
            maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: 'Absent: until lifted.'
        limit_kmh:
          exclusiveMinimum: 0
          type: number
      required:
      - type
      - id
      - limit_kmh
      title: RestrictSpeed
      type: object
    Restriction:
      description: A speed restriction, a blocked section or a failed track circuit.
      properties:
        id:
          type: string
        blocks:
          description: Those that it has taken so far.
          items:
            pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          type: array
        code_kmh:
          description: 0 if they are closed.
          type: number
        ends_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
        direction:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
        from_m:
          anyOf:
          - type: number
          - type: 'null'
          default: null
        to_m:
          anyOf:
          - type: number
          - type: 'null'
          default: null
        branch:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
        stations:
          anyOf:
          - items:
              pattern: ^[A-Za-z0-9_-]{1,64}$
              type: string
            type: array
          - type: 'null'
          default: null
          description: As in its event.
        single_line:
          anyOf:
          - type: boolean
          - type: 'null'
          default: null
      required:
      - id
      - blocks
      - code_kmh
      title: Restriction
      type: object
    RestrictionChanged:
      description: A closure or a speed restriction has begun, binds every train, or has ended.
      properties:
        type:
          const: restriction
          default: restriction
          type: string
        run_id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        seq:
          description: Counts all events of the run, from 1.
          minimum: 1
          type: integer
        prev_seq:
          default: 0
          description: The seq of the last event at this detail.
          type: integer
        time_ms:
          description: From midnight of the first service day.
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
        id:
          description: 'Its command''s id, for lift; or fault: and a track circuit''s.'
          type: string
        state:
          description: It is whole once the trains that could not obey it are out.
          enum:
          - begun
          - whole
          - ended
          type: string
        direction:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: 'Its track. Absent: both.'
        from_m:
          type: number
        to_m:
          description: Less than from_m if it lies over a circle's origin.
          type: number
        code_kmh:
          description: 0 for a closure.
          type: number
        ends_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: If known.
        branch:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
        stations:
          anyOf:
          - items:
              pattern: ^[A-Za-z0-9_-]{1,64}$
              type: string
            type: array
          - type: 'null'
          default: null
          description: 'In the first direction''s order: the nearest station whose platform is clear of
            it on each side, if there is one, and all between.'
        single_line:
          anyOf:
          - type: boolean
          - type: 'null'
          default: null
          description: Its track is out of use, and trains cross to the other.
      required:
      - type
      - run_id
      - seq
      - time_ms
      - id
      - state
      - from_m
      - to_m
      - code_kmh
      title: RestrictionChanged
      type: object
    Resume:
      description: Let the clock run.
      properties:
        type:
          const: resume
          default: resume
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
      required:
      - type
      - id
      title: Resume
      type: object
    RetainedState:
      description: A snapshot that nobody asked for. Its type keeps it from being taken for an answer.
      properties:
        type:
          const: state
          default: state
          type: string
        run_id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        seq:
          minimum: 0
          type: integer
        time_ms:
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
        trains:
          items:
            $ref: '#/components/schemas/TrainState'
          type: array
        waiting_trips:
          description: Trips that are due but have not begun. Other trips due by now are over.
          items:
            pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          type: array
        adjustments:
          items:
            $ref: '#/components/schemas/Adjustment'
          type: array
        skips:
          default: []
          items:
            $ref: '#/components/schemas/Skip'
          type: array
        added_trips:
          default: []
          items:
            $ref: '#/components/schemas/Trip'
          type: array
        cancelled_trips:
          default: []
          description: Of those not yet due.
          items:
            pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          type: array
        replanned_trips:
          default: []
          items:
            pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          type: array
        changed_trips:
          default: []
          description: Of those not over, as they now are.
          items:
            $ref: '#/components/schemas/Trip'
          type: array
        patterns:
          default: []
          description: That these need and the plan lacks.
          items:
            $ref: '#/components/schemas/Pattern'
          type: array
        holding_back:
          default: false
          type: boolean
        routes_by_hand:
          default: []
          items:
            pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          type: array
        barred_routes:
          default: []
          description: Cancelled by hand.
          items:
            pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          type: array
        locked_points:
          default: []
          items:
            pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          type: array
        regulation_enabled:
          default: true
          type: boolean
        alarms:
          default: []
          description: Those not yet acknowledged.
          items:
            $ref: '#/components/schemas/Alarm'
          type: array
        faults:
          default: []
          items:
            $ref: '#/components/schemas/Fault'
          type: array
        restraints:
          default: []
          items:
            $ref: '#/components/schemas/Restraint'
          type: array
        restrictions:
          default: []
          items:
            $ref: '#/components/schemas/Restriction'
          type: array
        points:
          additionalProperties:
            enum:
            - normal
            - reverse
            - moving
            type: string
          default: {}
          description: Those that do not lie normal.
          type: object
        screen_doors:
          additionalProperties:
            enum:
            - closed
            - opening
            - open
            - closing
            type: string
          default: {}
          description: Those not closed.
          type: object
        dead_sections:
          default: []
          items:
            $ref: '#/components/schemas/DeadSection'
          type: array
      required:
      - type
      - run_id
      - seq
      - time_ms
      - trains
      - waiting_trips
      - adjustments
      title: RetainedState
      type: object
    Route:
      description: A way over a link that the interlocking controls, into the block beyond.
      properties:
        id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        from_block:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        to_block:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
      required:
      - id
      - from_block
      - to_block
      title: Route
      type: object
    RouteChanged:
      description: A route is set and locked, or free again.
      properties:
        type:
          const: route
          default: route
          type: string
        run_id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        seq:
          description: Counts all events of the run, from 1.
          minimum: 1
          type: integer
        prev_seq:
          default: 0
          description: The seq of the last event at this detail.
          type: integer
        time_ms:
          description: From midnight of the first service day.
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
        route:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        state:
          enum:
          - set
          - released
          - cancelled
          type: string
        train:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Absent if it was set by hand.
      required:
      - type
      - run_id
      - seq
      - time_ms
      - route
      - state
      title: RouteChanged
      type: object
    ScreenDoorsMoved:
      description: A platform's screen doors have begun to move, or have got there.
      properties:
        type:
          const: screen_doors
          default: screen_doors
          type: string
        run_id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        seq:
          description: Counts all events of the run, from 1.
          minimum: 1
          type: integer
        prev_seq:
          default: 0
          description: The seq of the last event at this detail.
          type: integer
        time_ms:
          description: From midnight of the first service day.
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
        doors:
          description: One of its platform's screen_doors in the plan.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        station:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        direction:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        state:
          enum:
          - closed
          - opening
          - open
          - closing
          type: string
      required:
      - type
      - run_id
      - seq
      - time_ms
      - doors
      - station
      - direction
      - state
      title: ScreenDoorsMoved
      type: object
    SendTelegram:
      description: From a device that has a station's unit, to the train berthed there.
      properties:
        type:
          const: send_telegram
          default: send_telegram
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
        train:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        telegram:
          enum:
          - open_doors
          - dwell_over
          - proceed
          type: string
        answers:
          anyOf:
          - type: integer
          - type: 'null'
          default: null
          description: The seq of the event that it answers.
      required:
      - type
      - id
      - train
      - telegram
      title: SendTelegram
      type: object
    SetHeadway:
      description: Replace the rest of the day's trips in one direction with trains at this interval.
      properties:
        type:
          const: set_headway
          default: set_headway
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
        direction:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: 'Absent: that of the first trip.'
        service_class:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: 'Absent: the commonest.'
        headway_ms:
          maximum: 9007199254740991
          minimum: 30000
          type: integer
      required:
      - type
      - id
      - headway_ms
      title: SetHeadway
      type: object
    SetPower:
      description: Switch a section's traction power on or off.
      properties:
        type:
          const: set_power
          default: set_power
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
        section:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        'on':
          type: boolean
      required:
      - type
      - id
      - section
      - 'on'
      title: SetPower
      type: object
    SetRegulation:
      description: While regulation is off, the line takes no automatic command.
      properties:
        type:
          const: set_regulation
          default: set_regulation
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
        enabled:
          type: boolean
      required:
      - type
      - id
      - enabled
      title: SetRegulation
      type: object
    SetRoute:
      description: Set and lock a route for the next train that needs it. It also ends a cancel_route.
      properties:
        type:
          const: set_route
          default: set_route
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
        route:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
      required:
      - type
      - id
      - route
      title: SetRoute
      type: object
    SetRunning:
      description: 'Set how the ATO runs from that station to the next stop: in a mode, or to a run time.'
      properties:
        type:
          const: set_running
          default: set_running
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
        train:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        station:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        trip:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
        stop_sequence:
          anyOf:
          - minimum: 1
            type: integer
          - type: 'null'
          default: null
        automatic:
          anyOf:
          - type: boolean
          - type: 'null'
          default: null
          description: 'From a regulator: it never replaces an operator''s command.'
        mode:
          anyOf:
          - enum:
            - normal
            - recovery
            - slow
            type: string
          - type: 'null'
          default: null
        run_ms:
          anyOf:
          - exclusiveMinimum: 0
            maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
      required:
      - type
      - id
      - train
      - station
      title: SetRunning
      type: object
    SetScreenDoors:
      description: From a device that has a platform's screen doors. They open only for a berthed train.
      properties:
        type:
          const: set_screen_doors
          default: set_screen_doors
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
        doors:
          description: One of a platform's screen_doors in the plan.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        open:
          type: boolean
        answers:
          anyOf:
          - type: integer
          - type: 'null'
          default: null
          description: The seq of the event that it answers.
      required:
      - type
      - id
      - doors
      - open
      title: SetScreenDoors
      type: object
    SetSpeed:
      description: Run at a multiple of real time.
      properties:
        type:
          const: set_speed
          default: set_speed
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
        speed:
          maximum: 1000000
          minimum: 0.01
          type: number
      required:
      - type
      - id
      - speed
      title: SetSpeed
      type: object
    ShortTurn:
      description: End a train's trip at a station. It crosses over, and takes up a trip the other way.
      properties:
        type:
          const: short_turn
          default: short_turn
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
        train:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        station:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
      required:
      - type
      - id
      - train
      - station
      title: ShortTurn
      type: object
    SingleLineWorking:
      description: Work both directions over one track, between the nearest crossovers, until lifted.
      properties:
        type:
          const: single_line_working
          default: single_line_working
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
        from_station:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        to_station:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        direction:
          description: Of the track that stays open.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        duration_ms:
          anyOf:
          - exclusiveMinimum: 0
            maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: 'Absent: until lifted.'
      required:
      - type
      - id
      - from_station
      - to_station
      - direction
      title: SingleLineWorking
      type: object
    Skip:
      description: A stop that a trip has been told to pass, before it has left the stop before.
      properties:
        trip:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        stop_sequence:
          minimum: 1
          type: integer
      required:
      - trip
      - stop_sequence
      title: Skip
      type: object
    SkipStop:
      description: Pass that station. The train must not yet have left the stop before.
      properties:
        type:
          const: skip_stop
          default: skip_stop
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
        train:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        station:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        trip:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
        stop_sequence:
          anyOf:
          - minimum: 1
            type: integer
          - type: 'null'
          default: null
        automatic:
          anyOf:
          - type: boolean
          - type: 'null'
          default: null
          description: 'From a regulator: it never replaces an operator''s command.'
      required:
      - type
      - id
      - train
      - station
      title: SkipStop
      type: object
    Snapshot:
      description: The state after the event numbered seq.
      properties:
        type:
          const: snapshot
          default: snapshot
          type: string
        run_id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        seq:
          minimum: 0
          type: integer
        time_ms:
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
        trains:
          items:
            $ref: '#/components/schemas/TrainState'
          type: array
        waiting_trips:
          description: Trips that are due but have not begun. Other trips due by now are over.
          items:
            pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          type: array
        adjustments:
          items:
            $ref: '#/components/schemas/Adjustment'
          type: array
        skips:
          default: []
          items:
            $ref: '#/components/schemas/Skip'
          type: array
        added_trips:
          default: []
          items:
            $ref: '#/components/schemas/Trip'
          type: array
        cancelled_trips:
          default: []
          description: Of those not yet due.
          items:
            pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          type: array
        replanned_trips:
          default: []
          items:
            pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          type: array
        changed_trips:
          default: []
          description: Of those not over, as they now are.
          items:
            $ref: '#/components/schemas/Trip'
          type: array
        patterns:
          default: []
          description: That these need and the plan lacks.
          items:
            $ref: '#/components/schemas/Pattern'
          type: array
        holding_back:
          default: false
          type: boolean
        routes_by_hand:
          default: []
          items:
            pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          type: array
        barred_routes:
          default: []
          description: Cancelled by hand.
          items:
            pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          type: array
        locked_points:
          default: []
          items:
            pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          type: array
        regulation_enabled:
          default: true
          type: boolean
        alarms:
          default: []
          description: Those not yet acknowledged.
          items:
            $ref: '#/components/schemas/Alarm'
          type: array
        faults:
          default: []
          items:
            $ref: '#/components/schemas/Fault'
          type: array
        restraints:
          default: []
          items:
            $ref: '#/components/schemas/Restraint'
          type: array
        restrictions:
          default: []
          items:
            $ref: '#/components/schemas/Restriction'
          type: array
        points:
          additionalProperties:
            enum:
            - normal
            - reverse
            - moving
            type: string
          default: {}
          description: Those that do not lie normal.
          type: object
        screen_doors:
          additionalProperties:
            enum:
            - closed
            - opening
            - open
            - closing
            type: string
          default: {}
          description: Those not closed.
          type: object
        dead_sections:
          default: []
          items:
            $ref: '#/components/schemas/DeadSection'
          type: array
      required:
      - type
      - run_id
      - seq
      - time_ms
      - trains
      - waiting_trips
      - adjustments
      title: Snapshot
      type: object
    SourceStop:
      description: A call as its feed has it.
      properties:
        id:
          anyOf:
          - type: string
          - type: 'null'
          default: null
          description: Its stop_id, which is often a platform's.
        sequence:
          anyOf:
          - minimum: 0
            type: integer
          - type: 'null'
          default: null
          description: Its stop_sequence.
      title: SourceStop
      type: object
    SpeedCode:
      description: The ATC speed code that a train receives has changed.
      properties:
        type:
          const: speed_code
          default: speed_code
          type: string
        run_id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        seq:
          description: Counts all events of the run, from 1.
          minimum: 1
          type: integer
        prev_seq:
          default: 0
          description: The seq of the last event at this detail.
          type: integer
        time_ms:
          description: From midnight of the first service day.
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
        train:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        block:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        code_kmh:
          type: number
      required:
      - type
      - run_id
      - seq
      - time_ms
      - train
      - block
      - code_kmh
      title: SpeedCode
      type: object
    Station:
      properties:
        id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        name:
          type: string
        position_m:
          type: number
        turnback:
          anyOf:
          - enum:
            - siding
            - platform
            type: string
          - type: 'null'
          default: null
        branch:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Absent on the line itself.
        terminal_platforms:
          anyOf:
          - type: integer
          - type: 'null'
          default: null
          description: 2 where trains turn at either of two platforms.
        platform_m:
          anyOf:
          - type: number
          - type: 'null'
          default: null
        source_id:
          anyOf:
          - type: string
          - type: 'null'
          default: null
          description: Its id in the feed, log or table that it came from, in any alphabet.
        lat:
          anyOf:
          - maximum: 90
            minimum: -90
            type: number
          - type: 'null'
          default: null
        lon:
          anyOf:
          - maximum: 180
            minimum: -180
            type: number
          - type: 'null'
          default: null
      required:
      - id
      - name
      - position_m
      title: Station
      type: object
    Status:
      description: Online or offline. It is also the last will, and is repeated as a heartbeat.
      properties:
        type:
          const: status
          default: status
          type: string
        state:
          enum:
          - online
          - offline
          type: string
        boot_id:
          description: New each time the participant's process starts.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: The run that it takes part in.
        clock:
          anyOf:
          - $ref: '#/components/schemas/Clock'
          - type: 'null'
          default: null
          description: From the line only.
        event_types:
          anyOf:
          - items:
              type: string
            type: array
          - type: 'null'
          default: null
          description: The events that it wants in lockstep steps.
        role:
          anyOf:
          - const: regulator
            type: string
          - type: 'null'
          default: null
          description: It regulates only while the line has it in charge.
        regulating:
          anyOf:
          - type: boolean
          - type: 'null'
          default: null
          description: From a regulator.
        reason:
          anyOf:
          - type: string
          - type: 'null'
          default: null
          description: Why it is not regulating.
        in_charge:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: 'From the line: the boot id of the regulator in charge.'
        started_ms:
          anyOf:
          - maximum: 10000000000000
            minimum: -10000000000000
            type: integer
          - type: 'null'
          default: null
          description: 'From the line: Unix time. Of two with one id, the later stops.'
        queued:
          anyOf:
          - type: integer
          - type: 'null'
          default: null
          description: Messages that it has yet to send.
        dispensable:
          anyOf:
          - type: boolean
          - type: 'null'
          default: null
          description: Lockstep goes on without it if it dies or freezes, as a device.
      required:
      - type
      - state
      - boot_id
      title: Status
      type: object
    Step:
      description: The events of one instant that the participants asked for.
      properties:
        type:
          const: step
          default: step
          type: string
        run_id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        step:
          description: Counts from 0. Step 0 has no events.
          minimum: 0
          type: integer
        time_ms:
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
        events:
          items:
            oneOf:
            - $ref: '#/components/schemas/Arrival'
            - $ref: '#/components/schemas/Departure'
            - $ref: '#/components/schemas/OperatorHold'
            - $ref: '#/components/schemas/DoorsOpen'
            - $ref: '#/components/schemas/DoorsClosed'
            - $ref: '#/components/schemas/TripCancelled'
            - $ref: '#/components/schemas/TripAdded'
            - $ref: '#/components/schemas/TripChanged'
            - $ref: '#/components/schemas/HoldingBack'
            - $ref: '#/components/schemas/StopSkipped'
            - $ref: '#/components/schemas/NeverCarried'
            - $ref: '#/components/schemas/RegulationSwitched'
            - $ref: '#/components/schemas/Alarm'
            - $ref: '#/components/schemas/AlarmAcknowledged'
            - $ref: '#/components/schemas/Fault'
            - $ref: '#/components/schemas/RestrictionChanged'
            - $ref: '#/components/schemas/TrainStopped'
            - $ref: '#/components/schemas/TrainStarted'
            - $ref: '#/components/schemas/RouteChanged'
            - $ref: '#/components/schemas/PointsChanged'
            - $ref: '#/components/schemas/ScreenDoorsMoved'
            - $ref: '#/components/schemas/PowerChanged'
            - $ref: '#/components/schemas/BlockOccupied'
            - $ref: '#/components/schemas/BlockCleared'
            - $ref: '#/components/schemas/SpeedCode'
            - $ref: '#/components/schemas/Twc'
            - $ref: '#/components/schemas/Position'
            - $ref: '#/components/schemas/Cab'
          type: array
        earlier:
          anyOf:
          - items:
              $ref: '#/components/schemas/Instant'
            type: array
          - type: 'null'
          default: null
          description: 'Only to the quiet: the steps just before this one, in order, if not yet sent.'
        awaited:
          anyOf:
          - type: boolean
          - type: 'null'
          default: null
          description: Only to the quiet. If false the line has gone on, so the ack has no commands.
      required:
      - type
      - run_id
      - step
      - time_ms
      - events
      title: Step
      type: object
    StepClock:
      description: Run flat out for a time or until an event, then pause. It is applied on getting there.
      properties:
        type:
          const: step
          default: step
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
        duration_ms:
          anyOf:
          - exclusiveMinimum: 0
            maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: 'With until: at most.'
        until:
          anyOf:
          - additionalProperties:
              anyOf:
              - type: string
              - type: boolean
              - type: integer
              - type: number
            type: object
          - type: 'null'
          default: null
          description: The event's type, and any other fields that it must have.
      required:
      - type
      - id
      title: StepClock
      type: object
    StopSkipped:
      description: The train will pass this station. It is sent as the train leaves the stop before.
      properties:
        type:
          const: stop_skipped
          default: stop_skipped
          type: string
        run_id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        seq:
          description: Counts all events of the run, from 1.
          minimum: 1
          type: integer
        prev_seq:
          default: 0
          description: The seq of the last event at this detail.
          type: integer
        time_ms:
          description: From midnight of the first service day.
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
        train:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        trip:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        station:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        stop_sequence:
          minimum: 1
          type: integer
        direction:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
      required:
      - type
      - run_id
      - seq
      - time_ms
      - train
      - trip
      - station
      - stop_sequence
      - direction
      title: StopSkipped
      type: object
    TakeOver:
      description: Stand in for a train's ATO, or for the unit that works a station's doors or screen
        doors.
      properties:
        type:
          const: take_over
          default: take_over
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
        train:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
        station:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
        direction:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: 'With station; absent: both.'
        unit:
          anyOf:
          - enum:
            - doors
            - screen_doors
            type: string
          - type: 'null'
          default: null
          description: 'With station; absent: doors.'
        watchdog_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: 200
            type: integer
          - type: 'null'
          default: null
          description: 'The longest silence: by default 1 s, or 120 s at a station.'
      required:
      - type
      - id
      title: TakeOver
      type: object
    Topology:
      properties:
        directions:
          description: Chainage rises in the first.
          items:
            pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          type: array
        neighbours:
          items:
            $ref: '#/components/schemas/Neighbours'
          type: array
        branches:
          default: []
          items:
            $ref: '#/components/schemas/Branch'
          type: array
        depots:
          default: []
          items:
            $ref: '#/components/schemas/Depot'
          type: array
        points:
          default: []
          description: All lie normal when a run begins.
          items:
            $ref: '#/components/schemas/Points'
          type: array
        routes:
          default: []
          items:
            $ref: '#/components/schemas/Route'
          type: array
        links:
          anyOf:
          - items:
              $ref: '#/components/schemas/Link'
            type: array
          - type: 'null'
          default: null
          description: Whenever the plan has blocks.
      required:
      - directions
      - neighbours
      title: Topology
      type: object
    TrainStarted:
      description: A train that stood between platforms has moved off.
      properties:
        type:
          const: train_started
          default: train_started
          type: string
        run_id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        seq:
          description: Counts all events of the run, from 1.
          minimum: 1
          type: integer
        prev_seq:
          default: 0
          description: The seq of the last event at this detail.
          type: integer
        time_ms:
          description: From midnight of the first service day.
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
        train:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        direction:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        position_m:
          description: The chainage of the train's head.
          type: number
        branch:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
      required:
      - type
      - run_id
      - seq
      - time_ms
      - train
      - direction
      - position_m
      title: TrainStarted
      type: object
    TrainState:
      description: A train in service. station and stop_sequence are its present or next stop.
      properties:
        train:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        trip:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        direction:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        station:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        stop_sequence:
          minimum: 1
          type: integer
        berthed:
          type: boolean
        door_state:
          type: string
        position_m:
          type: number
        speed_mps:
          type: number
        code_kmh:
          type: number
        constraint:
          enum:
          - berthed
          - speed_code
          - schedule
          - energy_saving
          - lower_code_ahead
          - stop_code_ahead
          - station_stop
          - emergency_brake
          - driver
          type: string
        arrival_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: At this stop, if berthed.
        departures_ms:
          description: From each stop of the trip so far.
          items:
            maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          type: array
        shift_ms:
          description: Lateness from holds, which it will not make up.
          maximum: 9007199254740991
          minimum: -9007199254740991
          type: integer
        blocks:
          default: []
          description: Under it, from tail to head.
          items:
            pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          type: array
        branch:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
        routes:
          anyOf:
          - items:
              pattern: ^[A-Za-z0-9_-]{1,64}$
              type: string
            type: array
          - type: 'null'
          default: null
          description: Those set for it.
        stopped_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: Since when it has stood between platforms.
        next_trip:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: If it stays out for one.
        empty:
          anyOf:
          - type: boolean
          - type: 'null'
          default: null
          description: It is on its way to its trip's first stop, or to its depot.
      required:
      - train
      - trip
      - direction
      - station
      - stop_sequence
      - berthed
      - door_state
      - position_m
      - speed_mps
      - code_kmh
      - constraint
      - departures_ms
      - shift_ms
      title: TrainState
      type: object
    TrainStopped:
      description: A train has come to a stand on a running line between platforms.
      properties:
        type:
          const: train_stopped
          default: train_stopped
          type: string
        run_id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        seq:
          description: Counts all events of the run, from 1.
          minimum: 1
          type: integer
        prev_seq:
          default: 0
          description: The seq of the last event at this detail.
          type: integer
        time_ms:
          description: From midnight of the first service day.
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
        train:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        direction:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        position_m:
          description: The chainage of the train's head.
          type: number
        branch:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
        reason:
          type: string
      required:
      - type
      - run_id
      - seq
      - time_ms
      - train
      - direction
      - position_m
      - reason
      title: TrainStopped
      type: object
    Trip:
      properties:
        id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        train:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        pattern:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        start_ms:
          description: The planned departure from the first stop.
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
        follows:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: The trip that its train comes from, if not from the depot.
        slack_ms:
          anyOf:
          - maximum: 10000000000000
            minimum: -10000000000000
            type: integer
          - type: 'null'
          default: null
          description: How much of that trip's lateness the layover takes back.
        source_id:
          anyOf:
          - type: string
          - type: 'null'
          default: null
          description: Its id in the feed, log or table that it came from, in any alphabet.
        route:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: One of public_routes.
        source_start_ms:
          anyOf:
          - maximum: 10000000000000
            minimum: -10000000000000
            type: integer
          - type: 'null'
          default: null
          description: Tells it from others that repeat one trip of a feed.
        source_stops:
          anyOf:
          - minimum: 0
            type: integer
          - type: 'null'
          default: null
          description: An index into the plan's source_stops.
      required:
      - id
      - train
      - pattern
      - start_ms
      title: Trip
      type: object
    TripAdded:
      description: A trip that is not in the plan will run.
      properties:
        type:
          const: trip_added
          default: trip_added
          type: string
        run_id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        seq:
          description: Counts all events of the run, from 1.
          minimum: 1
          type: integer
        prev_seq:
          default: 0
          description: The seq of the last event at this detail.
          type: integer
        time_ms:
          description: From midnight of the first service day.
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
        train:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        trip:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        pattern:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        start_ms:
          maximum: 9007199254740991
          minimum: -9007199254740991
          type: integer
        definition:
          anyOf:
          - $ref: '#/components/schemas/Pattern'
          - type: 'null'
          default: null
          description: If the plan lacks the pattern.
      required:
      - type
      - run_id
      - seq
      - time_ms
      - train
      - trip
      - pattern
      - start_ms
      title: TripAdded
      type: object
    TripCancelled:
      description: A trip, or the rest of it, will not run.
      properties:
        type:
          const: trip_cancelled
          default: trip_cancelled
          type: string
        run_id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        seq:
          description: Counts all events of the run, from 1.
          minimum: 1
          type: integer
        prev_seq:
          default: 0
          description: The seq of the last event at this detail.
          type: integer
        time_ms:
          description: From midnight of the first service day.
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
        train:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        trip:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        reason:
          type: string
        replanned:
          default: false
          description: Others replace it, so it leaves no gap.
          type: boolean
      required:
      - type
      - run_id
      - seq
      - time_ms
      - train
      - trip
      - reason
      title: TripCancelled
      type: object
    TripChanged:
      description: A trip is now this train's, and may make other calls. Those that it has made stay.
      properties:
        type:
          const: trip_changed
          default: trip_changed
          type: string
        run_id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        seq:
          description: Counts all events of the run, from 1.
          minimum: 1
          type: integer
        prev_seq:
          default: 0
          description: The seq of the last event at this detail.
          type: integer
        time_ms:
          description: From midnight of the first service day.
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
        train:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        trip:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        reason:
          type: string
        definition:
          anyOf:
          - $ref: '#/components/schemas/Pattern'
          - type: 'null'
          default: null
          description: Its pattern, if that is new.
      required:
      - type
      - run_id
      - seq
      - time_ms
      - train
      - trip
      - reason
      title: TripChanged
      type: object
    Twc:
      description: A train-to-wayside telegram of the door cycle.
      properties:
        type:
          const: twc
          default: twc
          type: string
        run_id:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        seq:
          description: Counts all events of the run, from 1.
          minimum: 1
          type: integer
        prev_seq:
          default: 0
          description: The seq of the last event at this detail.
          type: integer
        time_ms:
          description: From midnight of the first service day.
          maximum: 10000000000000
          minimum: -10000000000000
          type: integer
        train:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        trip:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        station:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        stop_sequence:
          minimum: 1
          type: integer
        direction:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        sender:
          enum:
          - train
          - station
          type: string
        telegram:
          enum:
          - berthed
          - open_doors
          - doors_open
          - dwell_over
          - doors_closed
          - proceed
          type: string
      required:
      - type
      - run_id
      - seq
      - time_ms
      - train
      - trip
      - station
      - stop_sequence
      - direction
      - sender
      - telegram
      title: Twc
      type: object
    WithdrawTrain:
      description: Put everyone off and go to the depot. Trips that it would have turned onto are cancelled.
      properties:
        type:
          const: withdraw_train
          default: withdraw_train
          type: string
        id:
          description: The sender's name for it. A repeat has no second effect.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        run_id:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: Reject it in any other run.
        expires_ms:
          anyOf:
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: The line's time after which it must not take effect.
        reason:
          anyOf:
          - maxLength: 500
            type: string
          - type: 'null'
          default: null
          description: Kept in the journal.
        train:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        station:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
          description: 'Absent: its present or next.'
        trip:
          anyOf:
          - pattern: ^[A-Za-z0-9_-]{1,64}$
            type: string
          - type: 'null'
          default: null
        stop_sequence:
          anyOf:
          - minimum: 1
            type: integer
          - type: 'null'
          default: null
        automatic:
          anyOf:
          - type: boolean
          - type: 'null'
          default: null
          description: 'From a regulator: it never replaces an operator''s command.'
      required:
      - type
      - id
      - train
      title: WithdrawTrain
      type: object
