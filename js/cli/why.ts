import type { FlagExplanation } from 'halyard-flags';

/** What led to a result, part by part. At most `most` skipped rules are named. */
export function why(explanation: FlagExplanation, most: number): string[] {
  const { result, rule, bucket, missingBy, unmetRequirement, skipped = [] } = explanation;
  const parts = [
    result?.error?.message,
    rule,
    unmetRequirement && `requires ${unmetRequirement}`,
    bucket !== undefined && `bucket ${bucket}`,
    missingBy !== undefined && `by the user's id, as ${missingBy} is absent`,
    ...skipped.slice(0, most).map((skip) => `${skip.rule} skipped: ${skip.cause}`),
    skipped.length > most && `and ${skipped.length - most} more skipped`,
  ];
  return parts.filter((part) => typeof part === 'string');
}
