import fc from 'fast-check';

/** The archive with one bit flipped, a stretch zeroed or lost, or its end cut off. Its signature stays. */
export function damages(body: Buffer) {
  const offset = fc.noBias(fc.integer({ min: 10, max: body.length - 1 }));
  const length = fc.integer({ min: 1, max: 600 });
  return fc.oneof(
    fc.tuple(offset, fc.nat(7)).map(([at, bit]) => Buffer.from(body).fill(body[at] ^ (1 << bit), at, at + 1)),
    fc.tuple(offset, length).map(([at, count]) => Buffer.from(body).fill(0, at, Math.min(body.length, at + count))),
    fc.tuple(offset, length).map(([at, count]) => Buffer.concat([body.subarray(0, at), body.subarray(at + count)])),
    offset.map((at) => body.subarray(0, at)),
  );
}
