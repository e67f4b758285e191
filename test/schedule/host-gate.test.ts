import { expect, test } from 'vitest';
import { HostGate } from '../../src/schedule/host-gate.js';

function fill(gate: HostGate, now: number, held = 0) {
  let count = 0;
  for (; gate.admits(held + count, now); count++) gate.enter();
  return count;
}

test('lets one download have every connection until another is kept waiting', () => {
  const gate = new HostGate(8);
  gate.users = 2;
  expect(fill(gate, 0)).toBe(8);
  expect(gate.admits(0, 1)).toBe(false);
  gate.leave();
  expect(gate.admits(7, 2)).toBe(false);
  expect(gate.admits(0, 2)).toBe(true);
  expect(gate.admits(7, 1000)).toBe(true);
});

test('keeps to what an overloaded host was serving, then tries one more', () => {
  const gate = new HostGate(32);
  for (let count = 0; count < 3; count++) gate.enter();
  gate.overloaded(0);
  expect(fill(gate, 100, 3)).toBe(0);
  expect(fill(gate, 1000, 3)).toBe(1);
});

test('admits nobody while it is closed', () => {
  const gate = new HostGate(4);
  gate.closeUntil(3000);
  gate.closeUntil(1000);
  expect(gate.admits(0, 2999)).toBe(false);
  expect(gate.admits(0, 3000)).toBe(true);
});
