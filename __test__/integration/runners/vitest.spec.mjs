import * as halyard from 'halyard-flags';
import { createTestFlags } from 'halyard-flags/testing';
import { afterEach, expect, test, vi } from 'vitest';
import suite from './suite.cjs';

suite({ test, expect, afterEach, runner: vi, halyard, createTestFlags });
