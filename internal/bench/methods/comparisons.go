//go:build unix

package main

import (
	"context"
	"errors"
	"path/filepath"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/phantom"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/restore"
	"github.com/punctum/punctum/solve"
)

const decibels = "PSNR (dB)"

var comparisons = []comparison{
	{
		name: "quadratic", title: "Quadratic, condition 1000", quality: "Distance to the solution", tolerance: 1e-7, limit: 5000, load: quadratic,
		solvers: []string{"phila/cg", "phila/bb2", "phila/bb1", "phila/lipschitz", "vmila", "heavy-ball", "fista", "ista"},
	},
	{
		name: "denoising", title: "Smoothed TV denoising", quality: decibels, tolerance: 1e-8, limit: 1000,
		solvers: []string{"phila/bb2", "phila/bb2/split-gradient", "phila/bb1", "phila/lipschitz", "vmila", "vmila/bb/split-gradient", "heavy-ball", "fista", "ista"},
		load: func(string) (trial, error) {
			truth := phantom.Scaled(phantom.Shapes(256, 256, 1), 0, 255)
			s := restore.Settings{Task: "denoise", Noise: "gaussian", Priors: []string{"smooth-tv"}, Weight: 1 / 0.0531, Smoothing: 1}
			return restoration(s, phantom.WithGaussian(truth, 25, 1), truth), nil
		},
	},
	{
		name: "wavelet", title: "cameraman: Haar l1", quality: decibels, tolerance: 1e-6, limit: 4000, reference: true,
		solvers: []string{"phila/bb2", "phila/bb1", "phila/lipschitz", "vmila", "heavy-ball", "fista", "ista"},
		load:    referenceCase("cameraman", "blurred", restore.Settings{Noise: "gaussian", Priors: []string{"wavelet:2e-5"}}),
	},
	{
		name: "bimodal", title: "Lettering: smoothed TV and bimodal", quality: decibels, tolerance: 1e-7, limit: 3000,
		solvers: []string{"phila/bb2", "phila/bb1", "phila/lipschitz", "ir-vmila/bb", "ir-vmila/bb/split-gradient", "ir-vmila/constant", "vmila", "ipiano", "ista"},
		load: func(string) (trial, error) {
			truth := phantom.Lettering(192, 120, 1)
			s := restore.Settings{DiskRadius: 7, Noise: "gaussian", Priors: []string{"smooth-tv:1e-4", "bimodal:1e-4"}, Anisotropic: true}
			try := restoration(s, phantom.WithGaussian(phantom.Blurred(truth, phantom.Disk(7)), 0.01, 1), truth)
			return func(ctx context.Context, c solve.Choice) (outcome, error) {
				if c.Solver == "ir-vmila" {
					c.InnerSteps = 25
				}
				return try(ctx, c)
			}, nil
		},
	},
	{
		name: "signal-dependent", title: "jetplane: signal-dependent noise, TV", quality: decibels, tolerance: 1e-7, limit: 1000, reference: true,
		solvers: []string{"phila/bb2", "phila/bb1", "vmila", "ipila", "i2piano", "ista-backtracking"},
		load:    referenceCase("jetplane", "signal_dependent", restore.Settings{Noise: "signal-dependent", Priors: []string{"tv:0.03"}}),
	},
	{
		name: "cauchy", title: "peppers: Cauchy noise, TV", quality: decibels, tolerance: 1e-7, limit: 1000, reference: true,
		solvers: []string{"vmila/ritz", "vmila/ritz/split-gradient", "vmila/ritz/majorant", "vmila/constant/0-bfgs", "vmila/bb", "ifb", "ifb-p", "phila"},
		load:    referenceCase("peppers", "cauchy", restore.Settings{Noise: "cauchy", Priors: []string{"tv"}, Weight: 1 / 0.35, Boundary: "periodic"}),
	},
	{
		name: "impulse", title: "15 % impulse noise, experts", quality: decibels, tolerance: 1e-6, limit: 500,
		solvers: []string{"ipila", "i2piano", "vmila", "ista-backtracking", "phila"},
		load: func(string) (trial, error) {
			truth, psf := phantom.Scaled(phantom.Shapes(128, 128, 1), 0, 255), phantom.Gaussian(1.5, 1.5)
			s := restore.Settings{PSF: psf, Noise: "impulse", Priors: []string{"experts"}}
			return restoration(s, phantom.WithImpulses(phantom.Blurred(truth, psf), 0.15, 255, 1), truth), nil
		},
	},
	{
		name: "inpainting", title: "Inpainting from 10 %", quality: decibels, tolerance: 1e-6, limit: 5000,
		solvers: []string{"ista", "palm", "palm//majorant", "ipiano", "bc-ipiano", "vm-ipiano", "bc-vm-ipiano", "phila"},
		load: func(string) (trial, error) {
			truth := phantom.Shapes(192, 192, 1)
			kept, mask := phantom.Sampled(truth, 0.1, 1)
			return restoration(restore.Settings{Task: "inpaint", Mask: mask}, kept, truth), nil
		},
	},
	{
		name: "cel0", title: "tubes: CEL0", quality: "Jaccard, 2 fine pixels", reference: true, load: cel0,
		solvers: []string{"ir-vmila/bb", "ir-vmila/bb/split-gradient", "ir-vmila/constant", "ir-vmila/lipschitz", "ista-backtracking", "ista", "c2fb"},
	},
}

func readCase(shared, name, degraded string) (data, psf, truth frame.Frame, err error) {
	read := func(part string) frame.Frame {
		f, failure := stack.ReadImage(filepath.Join(shared, "data", "restore", name+"_"+part+".tif"))
		err = errors.Join(err, failure)
		return f
	}
	data, psf, truth = read(degraded), read("psf"), read("truth")
	return data, psf, truth, err
}

func referenceCase(name, degraded string, s restore.Settings) func(string) (trial, error) {
	return func(shared string) (trial, error) {
		data, psf, truth, err := readCase(shared, name, degraded)
		s.PSF = psf
		return restoration(s, data, truth), err
	}
}

// restoration times a frame as a stack would: after a short run has touched the restorer's memory.
func restoration(s restore.Settings, data, truth frame.Frame) trial {
	return func(ctx context.Context, c solve.Choice) (outcome, error) {
		s.Choice = c
		calibration, err := restore.Calibrate(ctx, frame.Frames{data}, s)
		if err != nil {
			return outcome{}, err
		}
		restorer, err := restore.New(s, calibration)
		if err != nil {
			return outcome{}, err
		}
		if _, err := restorer.Restore(ctx, frame.New(data.Width, data.Height), frame.Work{}); err != nil {
			return outcome{}, err
		}
		began := cpuTime()
		r, err := restorer.Restore(ctx, data, frame.Work{Detail: true})
		if err != nil {
			return outcome{}, err
		}
		return outcome{
			spent: cpuTime() - began, iterations: r.Iterations, evaluations: r.Evaluations, dual: r.DualIterations,
			converged: r.Converged, objective: r.Objective, quality: phantom.PSNR(r.Image, truth), trace: r.Trace,
		}, nil
	}
}
