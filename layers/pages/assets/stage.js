/* The maps on the page: where they look, and keeping the two of a comparison in step. */
import { element } from "./dom.js";
import { View } from "./view.js";

const AT_ONCE = { animate: false };

export class Stage {
  /* `on.move(at)` hears where the reader has gone: [latitude, longitude, zoom], or null for the whole map. */
  constructor(map, atlas, slots, at, on) {
    Object.assign(this, { atlas, slots, at, on, maps: [], views: [], steering: false });
    this.add(map);
  }

  add(map) {
    this.slots[this.maps.length].append(map.getContainer());
    this.maps.push(map);
    this.settle();
    const far = (corners) => {
      const bounds = L.latLngBounds(corners).pad(0.1);
      this.go([bounds.getCenter().lat, bounds.getCenter().lng, Math.min(map.getBoundsZoom(bounds), 12)]);
    };
    this.views.push(new View(map, this.atlas, { pick: this.on.pick, home: () => this.go(null), far }));
    map.on("move", () => this.follow(map));
    map.on("moveend", () => {
      if (this.steering) return;
      this.at = [map.getCenter().lat, map.getCenter().lng, map.getZoom()];
      this.on.move(this.at);
    });
    new ResizeObserver(() => this.resized(map)).observe(map.getContainer());
  }

  /* The second map is made when it is first wanted. */
  view(number) {
    if (!this.views[number]) {
      const { preferCanvas, zoomSnap, maxZoom } = this.maps[0].options;
      const options = { preferCanvas, zoomSnap, maxZoom, zoomControl: false, trackResize: false };
      this.add(L.map(element("div", ""), options).setView([0, 0], 1));
    }
    return this.views[number];
  }

  /* Moves the visible maps, without that counting as the reader's move. */
  steer(move) {
    if (this.steering) return;
    this.steering = true;
    for (const map of this.maps) if (map.getContainer().clientHeight) move(map);
    this.steering = false;
  }

  follow(leader) {
    this.steer((map) => map === leader || map.setView(leader.getCenter(), leader.getZoom(), AT_ONCE));
  }

  settle() {
    this.steer((map) => {
      map.invalidateSize({ pan: false });
      if (this.at) map.setView(this.at.slice(0, 2), this.at[2], AT_ONCE);
      else map.fitBounds(this.atlas.geometry.home, { ...AT_ONCE, padding: [14, 14], maxZoom: 15 });
    });
  }

  resized(map) {
    const { clientWidth, clientHeight } = map.getContainer();
    if (clientHeight && !map.getSize().equals([clientWidth, clientHeight])) this.settle();
  }

  go(at) {
    this.at = at;
    this.settle();
    this.on.move(at);
  }

  /* Near enough to see an area's shape, and far enough to see its neighbours. */
  visit(area) {
    const [map] = this.maps;
    const { centres, widths, step, home, points } = this.atlas.geometry;
    const whole = map.getBoundsZoom(home);
    const near = points ? whole + Math.log10(centres.length) - 1 : Math.log2((80 * 360) / (256 * widths[area] * step));
    this.go([centres[area].lat, centres[area].lng, Math.min(Math.max(whole, near), 15)]);
  }

  /* Brings an area back into sight, when the panel has taken the room that it was in. */
  reveal(area) {
    const [map] = this.maps;
    const centre = this.atlas.geometry.centres[area];
    this.resized(map);
    if (this.at && !map.getBounds().contains(centre)) this.go([centre.lat, centre.lng, this.at[2]]);
  }
}
