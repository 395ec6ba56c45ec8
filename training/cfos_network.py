"""Train the c-Fos networks. Needs torch and onnx, which Neurotally itself does not.

python training/cfos_network.py --out histo/cfos/model/fluorescent.onnx
python training/cfos_network.py --brightfield --steps 1500 --out histo/cfos/model/brightfield.onnx
python training/cfos_network.py --leave-out mue --out training/left_out/mue.onnx
"""

import argparse
import time
from pathlib import Path

import numpy as np
import torch
from cfos_examples import PIXEL_SIZES, SIZE, brightfield_example, read_lab, real_example, simulated_example
from torch import nn
from torch.nn import functional

CROP = 48
BATCH = 16
EXAMPLES = 800  # of each lab, and of simulation
SIMULATED_SHARE = 0.1
LEVEL_SPREAD = 0.3  # labs differ in background, so the input that is relative to it is scaled at random


def _layer(inputs: int, outputs: int, stride: int = 1) -> nn.Sequential:
    return nn.Sequential(
        nn.Conv2d(inputs, outputs, 3, stride, 1, bias=False), nn.BatchNorm2d(outputs), nn.ReLU(inplace=True)
    )


class Network(nn.Module):
    """A U-Net of three levels. Its outputs are the centre logit, mask logit and log size, and its last layer."""

    def __init__(self) -> None:
        super().__init__()
        self.fine = _layer(2, 16)
        self.middle = nn.Sequential(_layer(16, 24, 2), _layer(24, 24))
        self.coarse = nn.Sequential(_layer(24, 32, 2), _layer(32, 32), _layer(32, 32), nn.Conv2d(32, 24, 1))
        self.middle_up = nn.Sequential(_layer(24, 24), nn.Conv2d(24, 16, 1))
        self.fine_up = _layer(16, 16)
        self.head = nn.Conv2d(16, 3, 1)
        self.head.bias.data = torch.tensor([-4.0, -3.0, 0.0])

    def forward(self, contrast: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        fine = self.fine(contrast)
        middle = self.middle(fine)
        middle = self.middle_up(middle + functional.interpolate(self.coarse(middle), scale_factor=2.0))
        hidden = self.fine_up(fine + functional.interpolate(middle, scale_factor=2.0))
        return self.head(hidden), hidden


def examples(source: str, cache: Path | None) -> np.ndarray:
    """The examples of one lab, or the simulated ones of "simulation" (fluorescence) or "brightfield"."""
    stored = cache / f"{source}.npy" if cache else None
    if stored and stored.exists():
        return np.load(stored, mmap_mode="r")
    rng = np.random.default_rng(list(source.encode()))
    if make := {"simulation": simulated_example, "brightfield": brightfield_example}.get(source):
        made = np.stack([make(rng) for _ in range(EXAMPLES)])
    else:
        images = read_lab(source)
        made = np.stack([real_example(images, rng) for _ in range(EXAMPLES)])
    if stored:
        np.save(stored, made)
    return made


def _batch(pools: list[np.ndarray], shares: list[float], rng: np.random.Generator) -> torch.Tensor:
    crops = []
    for source in rng.choice(len(pools), BATCH, p=shares):
        example = pools[source][rng.integers(EXAMPLES)]
        for _ in range(2):  # a second try for a crop with no nucleus, since most tissue is easy
            top, left = rng.integers(0, SIZE - CROP + 1, 2)
            crop = example[:, top : top + CROP, left : left + CROP]
            if crop[2].any():
                break
        crops.append(np.rot90(crop[:, :: rng.choice([-1, 1])], rng.integers(4), (1, 2)))
    batch = torch.from_numpy(np.stack(crops)).float()
    batch[:, 0] = torch.asinh(torch.sinh(batch[:, 0]) * torch.exp(LEVEL_SPREAD * torch.randn(BATCH, 1, 1)))
    return batch


def _loss(outputs: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
    heat, mask, size = targets.unbind(1)
    return (
        functional.binary_cross_entropy_with_logits(outputs[:, 0], heat)
        + 0.3 * functional.binary_cross_entropy_with_logits(outputs[:, 1], mask)
        + 0.5 * (heat * (outputs[:, 2] - size).abs()).mean()
    )


def _orthogonal(update: torch.Tensor) -> torch.Tensor:
    """The Newton–Schulz iteration of the Muon optimiser, which needs far fewer steps here than Adam alone."""
    matrix = update.reshape(len(update), -1)
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = 3.4445 * matrix + (2.0315 * gram @ gram - 4.775 * gram) @ matrix
    return matrix.reshape(update.shape)


def train(sources: dict[str, float], *, steps: int, cache: Path | None) -> Network:
    """Fit the network to examples drawn from these sources in these shares."""
    torch.manual_seed(0)
    rng = np.random.default_rng(0)
    pools = [examples(source, cache) for source in sources]
    shares = list(sources.values())
    network = Network().to(memory_format=torch.channels_last)
    momenta = {p: torch.zeros_like(p) for p in network.parameters() if p.ndim == 4 and p.shape[-1] == 3}
    adam = torch.optim.Adam([p for p in network.parameters() if p not in momenta])
    running = 0.0
    for step in range(steps):
        rate = min((step + 1) / 30, 1, 1.5 * (1 - step / steps))
        adam.param_groups[0]["lr"] = 0.006 * rate
        batch = _batch(pools, shares, rng)
        loss = _loss(network(batch[:, :2].contiguous(memory_format=torch.channels_last))[0], batch[:, 2:])
        network.zero_grad()
        loss.backward()
        adam.step()
        with torch.no_grad():
            for weight, momentum in momenta.items():
                momentum.mul_(0.9).add_(weight.grad)
                weight.mul_(1 - 0.001 * rate).sub_(0.025 * rate * _orthogonal(weight.grad + 0.9 * momentum))
        running += loss.item() / 500
        if step % 500 == 499:
            print(f"step {step + 1}: loss {running:.4f}, {time.process_time():.0f} s", flush=True)
            running = 0.0
    return network.eval()


def export(network: Network, path: Path) -> None:
    """Save as ONNX, for images of any size that is a multiple of four."""
    path.parent.mkdir(parents=True, exist_ok=True)
    names = ["contrast", "maps", "hidden"]
    torch.onnx.export(
        network.to(memory_format=torch.contiguous_format),
        (torch.zeros(1, 2, 64, 64),),
        str(path),
        input_names=names[:1],
        output_names=names[1:],
        dynamic_axes={name: {2: "rows", 3: "columns"} for name in names},
        opset_version=13,
        dynamo=False,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--leave-out", choices=list(PIXEL_SIZES))
    parser.add_argument("--brightfield", action="store_true")
    parser.add_argument("--steps", type=int, default=3000)
    parser.add_argument("--cache", type=Path, help="a folder that keeps the examples between runs")
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    labs = [lab for lab in PIXEL_SIZES if lab != arguments.leave_out]
    sources = dict.fromkeys(labs, (1 - SIMULATED_SHARE) / len(labs)) | {"simulation": SIMULATED_SHARE}
    if arguments.brightfield:  # widefield fluorescence supplies some real tissue texture
        sources = {"brightfield": 0.9, "inns1": 0.1}
    export(train(sources, steps=arguments.steps, cache=arguments.cache), arguments.out)


if __name__ == "__main__":
    main()
