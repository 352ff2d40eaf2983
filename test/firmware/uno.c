// An ATmega328P in simavr, as a library for test/uno.py.

#include <avr_adc.h>
#include <avr_extint.h>
#include <avr_ioport.h>
#include <avr_uart.h>
#include <sim_avr.h>
#include <sim_elf.h>
#include <stdlib.h>

typedef struct {
  avr_t *avr;
  uint8_t sent[4096];
  int length;
} uno_t;

static void keep_byte(avr_irq_t *irq, uint32_t value, void *parameter) {
  uno_t *uno = parameter;
  if (uno->length < sizeof uno->sent) uno->sent[uno->length++] = value;
}

static void do_not_sleep(avr_t *avr, avr_cycle_count_t cycles) {}

static avr_irq_t *line(uno_t *uno, uint32_t device, int number) {
  return avr_io_getirq(uno->avr, device, number);
}

static void configure(avr_t *avr) {
  uint32_t flags = 0;  // neither echo the serial port nor sleep on it
  avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
  avr_extint_set_strict_lvl_trig(avr, 0, 0);  // which would poll a low pin on every cycle
  avr_extint_set_strict_lvl_trig(avr, 1, 0);
}

uno_t *power_on(const char *elf) {
  elf_firmware_t firmware = {0};
  if (elf_read_firmware(elf, &firmware)) return NULL;
  uno_t *uno = calloc(1, sizeof *uno);
  avr_t *avr = uno->avr = avr_make_mcu_by_name("atmega328p");
  avr_init(avr);
  avr_load_firmware(avr, &firmware);
  avr->frequency = 16000000;
  avr->vcc = avr->avcc = avr->aref = 5000;
  avr->sleep = do_not_sleep;
  configure(avr);
  avr_irq_register_notify(line(uno, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), keep_byte, uno);
  return uno;
}

void reset(uno_t *uno) {
  avr_reset(uno->avr);
  configure(uno->avr);
}

static avr_cycle_count_t wake(avr_t *avr, avr_cycle_count_t when, void *parameter) { return 0; }

void run(uno_t *uno, long cycles) {
  avr_cycle_count_t end = uno->avr->cycle + cycles;
  avr_cycle_timer_register(uno->avr, cycles, wake, NULL);
  while (uno->avr->cycle < end && avr_run(uno->avr) != cpu_Crashed) {
  }
}

// In an endless loop with interrupts off, as after a wild jump.
void hang(uno_t *uno) {
  avr_t *avr = uno->avr;
  avr->pc = avr->flashend - 1;
  avr->flash[avr->pc] = 0xFF;  // rjmp to itself
  avr->flash[avr->pc + 1] = 0xCF;
  avr->sreg[S_I] = 0;
  avr->state = cpu_Running;
}

void put_byte(uno_t *uno, int byte) {
  avr_raise_irq(line(uno, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_INPUT), byte);
}

int take_bytes(uno_t *uno, uint8_t *into) {
  int length = uno->length;
  for (int i = 0; i < length; i++) into[i] = uno->sent[i];
  uno->length = 0;
  return length;
}

// An outside driver overrules the pin's pull-up.
void set_pins(uno_t *uno, int port, int mask, int levels) {
  avr_ioport_external_t external = {.name = port, .mask = mask, .value = levels};
  avr_ioctl(uno->avr, AVR_IOCTL_IOPORT_SET_EXTERNAL(port), &external);
  for (int bit = 0; bit < 8; bit++) {
    if (mask >> bit & 1) avr_raise_irq(line(uno, AVR_IOCTL_IOPORT_GETIRQ(port), bit), levels >> bit & 1);
  }
}

void set_millivolts(uno_t *uno, int channel, int millivolts) {
  avr_raise_irq(line(uno, AVR_IOCTL_ADC_GETIRQ, channel), millivolts);
}

int peek(uno_t *uno, int address) { return uno->avr->data[address]; }
