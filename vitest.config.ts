import { defineConfig } from 'vitest/config';

export default defineConfig({
  // Vite leaves out `.cts` unless told.
  oxc: { include: /\.c?ts$/ },
  test: {
    testTimeout: 60_000,
    hookTimeout: 60_000,
    // Many tests wait on paced sockets rather than on the processor.
    maxWorkers: 4,
    projects: [
      {
        extends: true,
        test: {
          name: 'unit',
          include: ['test/**/*.test.ts'],
          exclude: ['test/interop/**', 'test/clients/**', 'test/executable/**'],
          // Loading and compiling the sources anew for each file is slow. So a test undoes what it changes, and none
          // uses `vi.mock`.
          isolate: false,
          restoreMocks: true,
          unstubEnvs: true,
        },
      },
      { extends: true, test: { name: 'interop', include: ['test/interop/**/*.test.ts'] } },
      { extends: true, test: { name: 'clients', include: ['test/clients/**/*.test.ts'] } },
      {
        extends: true,
        test: { name: 'executable', include: ['test/executable/*.test.ts'], globalSetup: 'test/executable/install.ts' },
      },
    ],
  },
});
