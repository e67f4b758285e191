import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Bag } from '../../src/async/bag.js';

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

test.each([
  ['the current item', 'b', 'abcd', 'acd'],
  ['the next item', 'c', 'abd', 'abd'],
  ['the current item and the next', 'bc', 'abd', 'ad'],
  ['the current item and the one before', 'ba', 'abcd', 'cd'],
  ['everything', 'abcd', 'ab', ''],
])('goes on with what is left when %s is taken out during a walk', (_, taken, walked, left) => {
  const bag = new Bag<string>();
  const takers = Object.fromEntries([...'abcd'].map((item) => [item, bag.add(item)]));
  let seen = '';
  for (const item of bag) {
    seen += item;
    if (item === 'b') for (const each of taken) takers[each]();
  }
  expect([seen, [...bag].join('')]).toEqual([walked, left]);
});

test('reaches an item that is added after the walk has emptied it', () => {
  const bag = new Bag<string>();
  const take = bag.add('only');
  const seen = [];
  for (const item of bag) {
    seen.push(item);
    take();
    if (item === 'only') bag.add('late');
  }
  expect(seen).toEqual(['only', 'late']);
});

test('walks as a Set does, whatever is added or taken out between the steps of two walks', () => {
  const steps = fc.array(fc.tuple(fc.constantFrom('add', 'take', 'walk'), fc.nat()), { size: 'medium' });
  fc.assert(
    fc.property(steps, (actions) => {
      const [bag, set] = [new Bag<number>(), new Set<number>()];
      const takers = [];
      const add = () => {
        set.add(takers.length);
        takers.push(bag.add(takers.length));
      };
      for (let count = 0; count < 5; count++) add();
      const walks = [0, 1].map(() => [bag[Symbol.iterator](), set.values()]);
      for (const [action, choice] of actions) {
        if (action === 'add') {
          add();
        } else if (action === 'take') {
          takers[choice % takers.length]();
          set.delete(choice % takers.length);
        } else {
          const [ours, theirs] = walks[choice % 2];
          expect(ours.next()).toEqual(theirs.next());
        }
      }
      expect([...bag]).toEqual([...set]);
    }),
    { seed: 1 },
  );
});
