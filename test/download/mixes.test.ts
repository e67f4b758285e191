import fc from 'fast-check';
import { expect, test } from 'vitest';
import { RangefetchError } from '../../src/api/errors.js';
import { PIECE, rig } from '../support/downloads.js';
import { hashOf } from '../support/origin.js';
import { body, firstIsCut, QUIRKS, serveWith } from './quirks.js';

// For a longer hunt: MIX_SEED=7 MIX_COUNT=500 npx vitest run mixes
const SEED = Number(process.env.MIX_SEED ?? 1);
const COUNT = Number(process.env.MIX_COUNT ?? 30);

// Together with shortened ranges, this passes a part off as the whole file, and no client can tell.
const names = Object.keys(QUIRKS).filter((name) => name !== 'sends slices with status 200 and no label');
const server = fc.subarray(names, { minLength: 2, maxLength: 3 });
const mix = fc.record({
  servers: fc.array(server, { minLength: 1, maxLength: 2 }),
  isCut: fc.boolean(),
  hasChecksum: fc.boolean(),
  connections: fc.constantFrom(1, 3, 32),
  way: fc.constantFrom('saves', 'streams'),
});

test.each(fc.sample(mix, { seed: SEED, numRuns: COUNT, unbiased: true }).map((each) => [JSON.stringify(each), each]))(
  'ends in the right bytes or a clear error: %s',
  async (_, { servers, isCut, hasChecksum, connections, way }) => {
    const origins = await Promise.all(
      servers.map((quirks) => serveWith(...quirks.map((name) => QUIRKS[name]), ...(isCut ? [firstIsCut] : []))),
    );
    const [url, ...mirrors] = origins.map((origin) => origin.url);
    const options = { mirrors, retries: 6, window: 16 * PIECE, checksum: hasChecksum ? hashOf(body) : undefined };

    await rig({ connections, pace: 20, timeout: 300 })
      [way](url, body, options)
      .catch((error) => {
        if (!(error instanceof RangefetchError)) throw error;
        expect(['HTTP_STATUS', 'BAD_RESPONSE', 'NETWORK', 'REMOTE_CHANGED']).toContain(error.code);
      });
    for (const { calls } of origins) expect(calls.length).toBeLessThan(1000);
  },
);
