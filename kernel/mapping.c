// SPDX-License-Identifier: GPL-2.0-only
/* mmap() of the shared area and the BARs. BAR pages are faulted in, so they can be taken back. */
#include <linux/security.h>
#include <linux/vmalloc.h>

#include "device.h"
#include "range.h"

#define BAR_PAGES (REGDEV_MMAP_BAR(0) >> PAGE_SHIFT)

static struct page *all_ones;

static struct page *allocate_all_ones(gfp_t flags)
{
	struct page *page = alloc_page(flags);

	if (page)
		memset(page_address(page), 0xff, PAGE_SIZE);
	return page;
}

static unsigned int bar_of(pgoff_t page)
{
	return page / BAR_PAGES - 1;
}

/* A file's writes go to a page of its own, so that no other process ever reads them. */
static vm_fault_t insert_stand_in(struct regdev_file *file, struct vm_fault *fault)
{
	struct vm_area_struct *vma = fault->vma;
	struct page *page = all_ones;

	if (vma->vm_flags & VM_MAYWRITE) {
		if (!file->scratch)
			file->scratch = allocate_all_ones(GFP_KERNEL_ACCOUNT);
		page = file->scratch;
	}
	if (!page)
		return VM_FAULT_OOM;
	return vmf_insert_pfn_prot(vma, fault->address, page_to_pfn(page),
				   vm_get_page_prot(vma->vm_flags));
}

static vm_fault_t insert_register_page(struct regdev_device *dev, struct vm_fault *fault)
{
	unsigned long first = PHYS_PFN(pci_resource_start(dev->pci, bar_of(fault->pgoff)));

	/* mprotect() may have reset the caching mode. */
	return vmf_insert_pfn_prot(fault->vma, fault->address, first + fault->pgoff % BAR_PAGES,
				   pgprot_noncached(fault->vma->vm_page_prot));
}

static vm_fault_t bar_fault(struct vm_fault *fault)
{
	struct regdev_file *file = fault->vma->vm_file->private_data;
	struct regdev_device *dev = file->dev;
	vm_fault_t result;

	mutex_lock(&dev->mutex);
	if (regdev_is_offline(dev))
		result = insert_stand_in(file, fault);
	else
		result = insert_register_page(dev, fault);
	mutex_unlock(&dev->mutex);
	return result;
}

static const struct vm_operations_struct bar_operations = {
	.fault = bar_fault,
};

static int map_bar(struct regdev_device *dev, struct vm_area_struct *vma)
{
	u64 offset = (u64)(vma->vm_pgoff % BAR_PAGES) << PAGE_SHIFT;
	u64 length = vma->vm_end - vma->vm_start;
	unsigned int bar = bar_of(vma->vm_pgoff);
	bool guarded;

	if (vma->vm_pgoff >= (REGDEV_BARS + 1) * BAR_PAGES || !dev->info.bars[bar].size)
		return -ENXIO;
	if (!(dev->info.bars[bar].flags & REGDEV_BAR_MAPPABLE))
		return -EOPNOTSUPP;
	if (!regdev_range_fits(offset, length, dev->info.bars[bar].size))
		return -ERANGE;
	guarded = regdev_range_guarded(&dev->info, bar, offset, length);
	if (guarded && (!dev->timing || !capable(CAP_SYS_RAWIO)))
		return -EPERM;
	if ((guarded || !dev->timing) && security_locked_down(LOCKDOWN_PCI_ACCESS))
		return -EPERM;

	vm_flags_mod(vma, VM_IO | VM_PFNMAP | VM_DONTEXPAND | VM_DONTDUMP, VM_MAYEXEC);
	vma->vm_page_prot = pgprot_noncached(vma->vm_page_prot);
	vma->vm_ops = &bar_operations;
	return 0;
}

static int map_shared_area(struct regdev_device *dev, struct vm_area_struct *vma)
{
	if (vma->vm_flags & VM_WRITE)
		return -EACCES;
	if (!regdev_range_fits((u64)vma->vm_pgoff << PAGE_SHIFT, vma->vm_end - vma->vm_start,
			       dev->info.shared_size))
		return -ERANGE;
	vm_flags_mod(vma, 0, VM_MAYWRITE | VM_MAYEXEC);
	return remap_vmalloc_range(vma, dev->ring.status, vma->vm_pgoff);
}

int regdev_mmap(struct file *filp, struct vm_area_struct *vma)
{
	struct regdev_file *file = filp->private_data;

	if (regdev_is_gone(file->dev))
		return -ENODEV;
	if (!(vma->vm_flags & VM_MAYSHARE))
		return -EINVAL;
	if (vma->vm_pgoff < BAR_PAGES)
		return map_shared_area(file->dev, vma);
	return map_bar(file->dev, vma);
}

void regdev_zap_mappings(struct regdev_device *dev)
{
	struct regdev_file *file;

	lockdep_assert_held(&dev->mutex);
	/* By file, since each device node that names the card has an address space of its own. */
	list_for_each_entry(file, &dev->files, in_files) {
		unmap_mapping_range(file->file->f_mapping, REGDEV_MMAP_BAR(0), 0, true);
		if (file->scratch)
			memset(page_address(file->scratch), 0xff, PAGE_SIZE);
	}
}

int regdev_mappings_init(void)
{
	all_ones = allocate_all_ones(GFP_KERNEL);
	return all_ones ? 0 : -ENOMEM;
}

void regdev_mappings_exit(void)
{
	__free_page(all_ones);
}
