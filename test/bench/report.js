export const quantile = (values, q) =>
  values.toSorted((a, b) => a - b)[Math.round((values.length - 1) * q)]
export const median = values => quantile(values, 0.5)

/** The median of the per-round ratios, and their middle half. */
export function ratio(over, under) {
  const ratios = over.map((value, round) => value / under[round])
  return `${median(ratios).toFixed(2)} (${quantile(ratios, 0.25).toFixed(2)} to ${quantile(ratios, 0.75).toFixed(2)})`
}

export function table(head, rows) {
  console.log(
    `\n${[head, head.map(() => '---'), ...rows].map(cells => `| ${cells.join(' | ')} |`).join('\n')}`
  )
}

/** The arms in an order that shifts each round, so that none always runs after the same one. */
export const rotated = (arms, round) => [
  ...arms.slice(round % arms.length),
  ...arms.slice(0, round % arms.length)
]
