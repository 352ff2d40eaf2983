// ugv's firmware for an Arduino Uno R3 or classic Nano, two H-bridges and two quadrature encoders.
// Set the bridge and the pins below, upload it, and launch ugv with driver:=ugv.
// docs/firmware.md has the wiring and the protocol.

#if !defined(__AVR_ATmega328P__) && !defined(__AVR_ATmega2560__)
#error "This needs an ATmega328P or a Mega 2560. An Uno R4 and a Nano Every have other chips."
#endif

#include <avr/sleep.h>
#include <avr/wdt.h>
#include <util/atomic.h>
#include <util/crc16.h>

enum Bridge { L298N, TB6612, TWO_PWM };  // TWO_PWM is a DRV8833, DRV8871, BTS7960 or the like

// ---- Your robot. Each pair is left, right. ----
const Bridge BRIDGE = L298N;
const uint8_t IN1[] = {5, 9};        // these must be PWM pins for TWO_PWM
const uint8_t IN2[] = {6, 10};       // likewise
const uint8_t PWM[] = {3, 11};       // ENA and ENB, or PWMA and PWMB; TWO_PWM has none
const uint8_t STANDBY = 12;          // STBY, nSLEEP or EN, if there is one; high while driving
const uint8_t ENCODER_A[] = {2, 7};  // any pins with a pin-change interrupt
const uint8_t ENCODER_B[] = {4, 8};
const uint8_t BATTERY = A0;
const float DIVIDER = (47.0 + 10.0) / 10.0;  // 47 kΩ over 10 kΩ; 0 if none is fitted
// ---- Nothing below needs changing. ----

const long BAUD = 115200;
const unsigned long STOP_AFTER = 250;  // ms without a duty
const int FULL_DUTY = 255;
const float MILLIVOLTS_PER_STEP = 5000.0 / 1024;

const uint8_t VERSION = 1;
const uint8_t REQUEST_START = 0xA5;
const uint8_t REPLY_START = 0x5A;
const uint8_t DRIVE = 'D';

// Both frames are little-endian, and end in the CRC-16/XMODEM of all that comes before.
struct Request {
  uint8_t start, version, kind;
  int16_t duty[2];
  uint16_t crc;
} __attribute__((packed));

struct Reply {
  uint8_t start, version;
  uint32_t count[2];
  uint16_t millivolts, crc;
} __attribute__((packed));

// The step that an encoder has made, by its state before and now: 4 * before + now.
const int8_t STEPS[] = {0, -1, 1, 0, 1, 0, 0, -1, -1, 0, 0, 1, 0, 1, -1, 0};

// digitalRead is too slow for an interrupt, so each pin's register is looked up once.
struct Input {
  volatile uint8_t *port;
  uint8_t mask;
};

Input inputA[2], inputB[2];
uint8_t states[2];
volatile uint32_t counts[2];  // they wrap
Request request;              // the latest bytes, which may or may not be a whole one
unsigned long drivenAt = 0;

uint8_t encoderState(uint8_t side) {
  bool a = *inputA[side].port & inputA[side].mask;
  bool b = *inputB[side].port & inputB[side].mask;
  return 2 * a + b;
}

ISR(PCINT0_vect) {
  for (uint8_t side = 0; side < 2; side++) {
    uint8_t state = encoderState(side);
    counts[side] += STEPS[4 * states[side] + state];
    states[side] = state;
  }
}
ISR(PCINT1_vect, ISR_ALIASOF(PCINT0_vect));
ISR(PCINT2_vect, ISR_ALIASOF(PCINT0_vect));

Input watch(uint8_t pin) {
  pinMode(pin, INPUT_PULLUP);
  *digitalPinToPCMSK(pin) |= bit(digitalPinToPCMSKbit(pin));
  *digitalPinToPCICR(pin) |= bit(digitalPinToPCICRbit(pin));
  return {portInputRegister(digitalPinToPort(pin)), digitalPinToBitMask(pin)};
}

void driveSide(uint8_t side, int duty) {
  duty = constrain(duty, -FULL_DUTY, FULL_DUTY);
  if (BRIDGE == TWO_PWM) {  // the idle input first, so that both are never high together
    analogWrite(duty > 0 ? IN2[side] : IN1[side], 0);
    analogWrite(duty > 0 ? IN1[side] : IN2[side], abs(duty));
  } else {
    digitalWrite(IN1[side], duty > 0);
    digitalWrite(IN2[side], duty < 0);
    analogWrite(PWM[side], abs(duty));
  }
}

void drive(int left, int right) {
  driveSide(0, left);
  driveSide(1, right);
  digitalWrite(STANDBY, left || right);
}

uint16_t crcOf(const void *frame, uint8_t size) {
  uint16_t crc = 0;
  for (uint8_t i = 0; i < size - sizeof crc; i++) {
    crc = _crc_xmodem_update(crc, ((const uint8_t *)frame)[i]);
  }
  return crc;
}

void answer() {
  Reply reply = {REPLY_START, VERSION, {0, 0}, 0, 0};
  reply.millivolts = analogRead(BATTERY) * MILLIVOLTS_PER_STEP * DIVIDER;
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {  // or an edge between two bytes would tear a count
    reply.count[0] = counts[0];
    reply.count[1] = counts[1];
  }
  reply.crc = crcOf(&reply, sizeof reply);
  Serial.write((const uint8_t *)&reply, sizeof reply);
}

// A window slides over the bytes, so that a damaged frame costs no more than itself.
void take(uint8_t next) {
  uint8_t *bytes = (uint8_t *)&request;
  memmove(bytes, bytes + 1, sizeof request - 1);
  bytes[sizeof request - 1] = next;
  if (request.start != REQUEST_START || request.crc != crcOf(&request, sizeof request)) {
    return;
  }
  if (request.kind != DRIVE) {
    answer();
  } else if (request.version == VERSION) {
    drive(request.duty[0], request.duty[1]);
    drivenAt = millis();
  }
  memset(bytes, 0, sizeof request);
}

void setup() {
  MCUSR = 0;
  wdt_enable(WDTO_120MS);  // if the loop ever hangs, a reset lets go of the pins
  pinMode(STANDBY, OUTPUT);
  for (uint8_t side = 0; side < 2; side++) {
    pinMode(IN1[side], OUTPUT);
    pinMode(IN2[side], OUTPUT);
  }
  drive(0, 0);
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    for (uint8_t side = 0; side < 2; side++) {
      inputA[side] = watch(ENCODER_A[side]);
      inputB[side] = watch(ENCODER_B[side]);
      states[side] = encoderState(side);
    }
  }
  Serial.begin(BAUD);
}

void loop() {
  wdt_reset();
  if (millis() - drivenAt >= STOP_AFTER) {
    drive(0, 0);
  }
  if (Serial.available()) {
    take(Serial.read());
  } else {
    sleep_mode();  // until the next byte, encoder edge or millisecond
  }
}
