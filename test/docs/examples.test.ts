import { posixTest } from '../support/platform.js';
import { examplesOf, PAGES } from './pages.js';
import { expectExamplesToWork } from './reader.js';

// The queue's need Redis, and so are among the interop tests.
const WITH_EXAMPLES = PAGES.filter((page) => page !== 'docs/queue.md' && examplesOf(page).length > 0);

posixTest.each(WITH_EXAMPLES)('the examples in %s work', (page) => expectExamplesToWork(page), 180_000);
