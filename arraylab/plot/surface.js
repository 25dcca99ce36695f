// Draws a pattern's surface into two of Bokeh's images, with a depth buffer: the level, which Bokeh colours and reads
// out, and over it the shading and the axes. It runs after layout, for new data, and as the mouse drags.
export default ({ mesh, pixels, labels, plot }, event) => {
  const { azimuth, elevation, reach, axis } = mesh.tags[0];
  const view = (mesh.view ??= { azimuth, elevation });
  if (event.event_name === "doubletap") Object.assign(view, { azimuth, elevation });
  if (event.event_name === "pan") {
    view.azimuth -= 0.5 * (event.sx - view.x);
    view.elevation = Math.max(-90, Math.min(90, view.elevation + 0.5 * (event.sy - view.y)));
  }
  Object.assign(view, { x: event.sx, y: event.sy });
  view.pending ??= requestAnimationFrame(() => { view.pending = undefined; draw(mesh.tags[0]); });

  function draw({ floor, top }) {
    const size = Math.min(800, Math.round((plot.frame_height ?? 400) * Math.max(1.25, devicePixelRatio)));
    const sin = (degrees) => Math.sin(degrees * Math.PI / 180), cos = (degrees) => sin(degrees + 90);
    const a = view.azimuth, e = view.elevation, scale = size / (2 * reach);
    const frame = [[-sin(a), cos(a), 0], [-sin(e) * cos(a), -sin(e) * sin(a), cos(e)], [cos(e) * cos(a), cos(e) * sin(a), sin(e)]];
    const [level] = mesh.data.level, [theta] = mesh.data.theta, [phi] = mesh.data.phi, n = phi.length;
    const [X, Y, Z] = frame.map(() => new Float32Array(level.length)), sinPhi = phi.map(sin), cosPhi = phi.map(cos);
    theta.forEach((angle, row) => {
      const s = sin(angle), c = cos(angle);
      for (let column = 0, i = row * n; column < n; column++, i++) {
        const r = scale * Math.max(level[i] - floor, 0) / (top - floor), x = r * s * cosPhi[column], y = r * s * sinPhi[column];
        X[i] = frame[0][0] * x + frame[0][1] * y + size / 2;
        Y[i] = frame[1][0] * x + frame[1][1] * y + frame[1][2] * r * c + size / 2;
        Z[i] = frame[2][0] * x + frame[2][1] * y + frame[2][2] * r * c;
      }
    });

    const blank = (value) => new pixels.data.level[0].constructor(size * size, [size, size]).fill(value);
    const images = { level: blank(NaN), shade: blank(0), theta: blank(NaN), phi: blank(NaN) }, depth = blank(-Infinity);
    function triangle(i, j, k) {
      const ux = X[j] - X[i], uy = Y[j] - Y[i], uz = Z[j] - Z[i], vx = X[k] - X[i], vy = Y[k] - Y[i], vz = Z[k] - Z[i];
      const area = ux * vy - uy * vx;
      if (!area) return;  // which also drops those with a corner that the pattern does not cover
      const shade = 0.4 * (1 - Math.abs(area) / Math.sqrt((uy * vz - uz * vy) ** 2 + (uz * vx - ux * vz) ** 2 + area ** 2));
      for (let y = Math.ceil(Math.min(Y[i], Y[j], Y[k])); y <= Math.max(Y[i], Y[j], Y[k]); y++) {
        for (let x = Math.ceil(Math.min(X[i], X[j], X[k])); x <= Math.max(X[i], X[j], X[k]); x++) {
          const u = ((x - X[i]) * vy - (y - Y[i]) * vx) / area, v = ((y - Y[i]) * ux - (x - X[i]) * uy) / area;
          const z = Z[i] + u * uz + v * vz, at = y * size + x;
          if (u < -1e-4 || v < -1e-4 || u + v > 1.0001 || z <= depth[at]) continue;
          const nearest = u > 0.5 ? j : v > 0.5 ? k : i;
          depth[at] = z;
          images.shade[at] = shade;
          images.level[at] = level[i] + u * (level[j] - level[i]) + v * (level[k] - level[i]);
          images.theta[at] = theta[Math.floor(nearest / n)];
          images.phi[at] = phi[nearest % n];
        }
      }
    }
    for (let i = 0; i < level.length - n; i++) {
      if (i % n < n - 1) triangle(i, i + 1, i + n), triangle(i + n + 1, i + n, i + 1);
    }
    for (const side of [0, 1, 2]) {
      for (let along = 0; along < axis * scale; along += 0.5) {
        const [x, y, z] = frame.map((row) => row[side] * along);
        const at = Math.round(y + size / 2) * size + Math.round(x + size / 2);
        for (const near of [at, at + 1, at + size]) if (z > depth[near]) images.shade[near] = 0.8;
      }
    }
    pixels.data = Object.fromEntries(Object.entries(images).map(([name, image]) => [name, [image]]));
    const [x, y] = frame.map((row) => row.map((part) => part * (axis + reach) / 2));
    labels.data = { x, y, text: labels.data.text };
  }
};
