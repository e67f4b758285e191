import { expect, test } from 'vitest';
import { Bag } from '../src/bag.js';

test('gives what is in it in order, also while items come and go', () => {
  const bag = new Bag<string>();
  const [, takeB, takeFirstA] = ['x', 'b', 'a', 'a'].map((item) => bag.add(item));
  takeFirstA();
  takeFirstA();
  const seen = [];
  for (const item of bag) {
    seen.push(item);
    takeB();
    if (item === 'x') bag.add('late');
  }
  expect(seen).toEqual(['x', 'a', 'late']);
});
