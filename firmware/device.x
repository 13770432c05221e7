/* cortex-m-rt includes this file for the names of a device's interrupt handlers. These programs have none. */
