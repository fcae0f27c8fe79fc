import { titleOf } from './report.js'

const [LEFT, WIDTH, BAR, LONGEST] = [90, 560, 16, 10]

/** Draws each time as a multiple of the first contender's. A bar past `LONGEST` is cut off. */
export function chart(contenders, results) {
  const group = BAR * (contenders.length + 2)
  const text = (x, y, content, more = '') => `<text x="${x}" y="${y}" ${more}>${content}</text>`
  const parts = results.flatMap(([name, times], at) => [
    text(10, 52 + at * group, name, 'font-weight="bold"'),
    ...times.flatMap((time, index) => {
      const [y, ratio] = [58 + at * group + index * BAR, time / times[0]]
      const width = Math.round((Math.min(ratio, LONGEST) / LONGEST) * WIDTH)
      return [
        text(LEFT - 6, y + 11, titleOf(contenders[index]), 'text-anchor="end"'),
        `<rect x="${LEFT}" y="${y}" width="${width}" height="${BAR - 3}" fill="${contenders[index] === 'settle' ? '#0b7285' : '#adb5bd'}"/>`,
        text(LEFT + width + 5, y + 11, `${ratio.toFixed(1)}x${ratio > LONGEST ? ' (cut off)' : ''}`),
      ]
    }),
  ])
  return `<svg xmlns="http://www.w3.org/2000/svg" width="760" height="${44 + results.length * group}" font-family="sans-serif" font-size="12">
<rect width="100%" height="100%" fill="white"/>
${text(10, 22, 'Time as a multiple of hand-written pg. Shorter is better.', 'font-size="15"')}
${parts.join('\n')}
</svg>
`
}
