asyncapi: 3.0.0
info:
  title: ats-emulator line service
  version: '1'
  description: Generated from the message models. See docs/protocol.md for the rules.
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
      alarm:
        $ref: '#/components/messages/alarm'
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
      request_snapshot:
        $ref: '#/components/messages/request_snapshot'
      request_plan:
        $ref: '#/components/messages/request_plan'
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
    alarm:
      name: alarm
      summary: Something that a controller should know about.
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
      required:
      - type
      - run_id
      - step
      title: Ack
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
            - $ref: '#/components/schemas/RequestSnapshot'
            - $ref: '#/components/schemas/RequestPlan'
          type: array
      required:
      - type
      - run_id
      - time_ms
      - commands
      title: Advice
      type: object
    Alarm:
      description: Something that a controller should know about.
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
          maximum: 9007199254740991
          minimum: -9007199254740991
          type: integer
        train:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        kind:
          description: Such as emergency_brake or safety_violation.
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        rule:
          anyOf:
          - enum:
            - shared_block
            - moved_with_doors_open
            - overspeed
            - passed_stop_code
            - too_close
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
      - train
      - kind
      - text
      title: Alarm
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
          maximum: 9007199254740991
          minimum: -9007199254740991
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
          maximum: 9007199254740991
          minimum: -9007199254740991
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
          maximum: 9007199254740991
          minimum: -9007199254740991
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
          maximum: 9007199254740991
          minimum: -9007199254740991
          type: integer
        departure_ms:
          maximum: 9007199254740991
          minimum: -9007199254740991
          type: integer
        recovery_ms:
          default: 0
          description: The most that a late train makes up on the run to this stop.
          maximum: 9007199254740991
          minimum: -9007199254740991
          type: integer
        spare_ms:
          default: 0
          description: The most that set_running can take off that run.
          maximum: 9007199254740991
          minimum: -9007199254740991
          type: integer
        slack_ms:
          default: 0
          description: About how much of its dwell a late train gives up unasked.
          maximum: 9007199254740991
          minimum: -9007199254740991
          type: integer
        least_dwell_ms:
          default: 0
          description: About the shortest dwell that its passengers allow.
          maximum: 9007199254740991
          minimum: -9007199254740991
          type: integer
      required:
      - station
      - platform
      - arrival_ms
      - departure_ms
      title: Call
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
          - finished
          type: string
        time_ms:
          maximum: 9007199254740991
          minimum: -9007199254740991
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
          maximum: 9007199254740991
          minimum: -9007199254740991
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
          maximum: 9007199254740991
          minimum: -9007199254740991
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
          maximum: 9007199254740991
          minimum: -9007199254740991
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
    DwellLimits:
      properties:
        min_ms:
          maximum: 9007199254740991
          minimum: -9007199254740991
          type: integer
        max_ms:
          maximum: 9007199254740991
          minimum: -9007199254740991
          type: integer
      required:
      - min_ms
      - max_ms
      title: DwellLimits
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
          maximum: 9007199254740991
          minimum: -9007199254740991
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
      required:
      - id
      - direction
      - service_class
      - calls
      title: Pattern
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
        days:
          default: 1
          description: The trips repeat every 24 h. On day 2, trip T runs as T_d2.
          minimum: 1
          type: integer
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
          maximum: 9007199254740991
          minimum: -9007199254740991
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
      required:
      - id
      - station
      - direction
      - min_separation_ms
      title: Platform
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
          maximum: 9007199254740991
          minimum: -9007199254740991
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
          maximum: 9007199254740991
          minimum: -9007199254740991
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
          maximum: 9007199254740991
          minimum: -9007199254740991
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
          maximum: 9007199254740991
          minimum: -9007199254740991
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
            - $ref: '#/components/schemas/Alarm'
            - $ref: '#/components/schemas/BlockOccupied'
            - $ref: '#/components/schemas/BlockCleared'
            - $ref: '#/components/schemas/SpeedCode'
            - $ref: '#/components/schemas/Twc'
            - $ref: '#/components/schemas/Position'
          type: array
      required:
      - type
      - run_id
      - step
      - time_ms
      - events
      title: Step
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
          maximum: 9007199254740991
          minimum: -9007199254740991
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
          - maximum: 9007199254740991
            minimum: -9007199254740991
            type: integer
          - type: 'null'
          default: null
          description: How much of that trip's lateness the layover takes back.
      required:
      - id
      - train
      - pattern
      - start_ms
      title: Trip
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
          maximum: 9007199254740991
          minimum: -9007199254740991
          type: integer
        train:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        trip:
          pattern: ^[A-Za-z0-9_-]{1,64}$
          type: string
        reason:
          type: string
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
          maximum: 9007199254740991
          minimum: -9007199254740991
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
